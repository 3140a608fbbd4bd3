"""Compressed records, appended as a run goes on and turned into the output file at its end.

Appending cannot damage what is there, as an interrupted update of a netCDF file can.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

COMPRESSION_LEVEL = 1  # most of a dust field is zero; higher levels only take longer

_HEADER = struct.Struct("<IH")  # bytes of data, bytes of label
_END_OF_RECORD = _HEADER.pack(0, 0)


class Plane(NamedTuple):
    """One layer of one variable on the whole grid, as a zlib stream that can serve as a netCDF chunk."""

    name: str
    layer: int
    data: bytes


def pack(tiles: list[dict[str, np.ndarray]]) -> bytes:
    """Join the tiles of one record and compress it."""
    parts = []
    for name, values in tiles[0].items():
        whole = values if len(tiles) == 1 else np.concatenate([tile[name] for tile in tiles], axis=-1)
        for layer, plane in enumerate(np.atleast_2d(whole)):
            label, data = f"{name} {layer}".encode(), zlib.compress(plane.data, COMPRESSION_LEVEL)
            parts += [_HEADER.pack(len(data), len(label)), label, data]
    return b"".join([*parts, _END_OF_RECORD])


class Spool:
    """The file of records."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stream = path.open("wb")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._stream.close()

    def append(self, packed: bytes) -> None:
        """Add the next record."""
        self._stream.write(packed)

    def __iter__(self) -> Iterator[list[Plane]]:
        self._stream.flush()
        with self._path.open("rb") as stream:
            planes: list[Plane] = []
            while header := stream.read(_HEADER.size):
                if header == _END_OF_RECORD:
                    yield planes
                    planes = []
                else:
                    data_size, label_size = _HEADER.unpack(header)
                    name, layer = stream.read(label_size).decode().split()
                    planes.append(Plane(name, int(layer), stream.read(data_size)))
