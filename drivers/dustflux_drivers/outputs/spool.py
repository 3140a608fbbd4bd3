"""Compressed records, appended as a run goes on and turned into the output file at its end.

Appending cannot damage what is there, as an interrupted update of a netCDF file can.
"""

import os
import struct
from array import array
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from isal import isal_zlib as zlib

# ISA-L's level 0 is ten times as fast as zlib's level 1, for a quarter more bytes. Its levels 1 and 2
# give different bytes from one process to the next.
_LEVEL = 0

_HEADER = struct.Struct("<IH")  # bytes of data, bytes of label
_END_OF_RECORD = _HEADER.pack(0, 0)


class Plane(NamedTuple):
    """One layer of one variable on the whole grid, as a zlib stream that can serve as a netCDF chunk."""

    name: str
    layer: int
    data: bytes


Record: TypeAlias = list[Plane]


def values_of(plane: Plane) -> np.ndarray:
    """Return a plane of floats, flat."""
    return np.frombuffer(zlib.decompress(plane.data), np.float32)


def plane_of(name: str, layer: int, values: np.ndarray) -> Plane:
    """Compress one layer."""
    return Plane(name, layer, zlib.compress(np.ascontiguousarray(values).data.cast("B"), _LEVEL))


def fluxes_of(record: Record, shape: tuple[int, int], shares: np.ndarray | None = None) -> dict[str, np.ndarray]:
    """Return a record's sizes and elements as layers of maps, with zero for what is missing."""
    fluxes = {}
    for name, planes in groupby(record, lambda plane: plane.name):
        if name.startswith("dust_emission_"):
            own = list(planes)
            fluxes[name] = np.empty((len(own), *shape), np.float32)
            for layer, plane in zip(fluxes[name], own, strict=True):
                np.fmax(values_of(plane), 0, out=layer.reshape(-1))
    if "dust_emission_by_size" not in fluxes and shares is not None:
        total = next(values_of(plane) for plane in record if plane.name == "dust_emission")
        fluxes["dust_emission_by_size"] = np.multiply.outer(shares, np.fmax(total, 0).reshape(shape))
    return fluxes


def pack(record: dict[str, np.ndarray]) -> bytes:
    """Compress one record."""
    parts = []
    for name, values in record.items():
        for layer, plane in enumerate(np.atleast_2d(values)):
            label, data = f"{name} {layer}".encode(), zlib.compress(plane.data, _LEVEL)
            parts += [_HEADER.pack(len(data), len(label)), label, data]
    return b"".join([*parts, _END_OF_RECORD])


class Spool:
    """The file of records, cut back to `size` bytes: whatever followed the last checkpoint is redone."""

    def __init__(self, path: Path, size: int) -> None:
        self._path = path
        self._stream = path.open("ab")
        self._stream.truncate(size)
        self._starts = array("q", [0])  # of the records that have been read

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        with suppress(OSError):  # on a full disk; what is unwritten lies past the last checkpoint
            self._stream.close()

    def sync(self) -> int:
        """Put every record safely on the disk, and return the file's size."""
        self._stream.flush()
        os.fsync(self._stream.fileno())
        return self._path.stat().st_size

    def append(self, packed: bytes) -> None:
        """Add the next record."""
        self._stream.write(packed)

    def read(self, record: int) -> Record:
        """Return a record. Each is found by reading those before it once."""
        while len(self._starts) <= record:
            self.read(len(self._starts) - 1)
        self._stream.flush()
        with self._path.open("rb") as stream:
            stream.seek(self._starts[record])
            planes: Record = []
            while (header := stream.read(_HEADER.size)) != _END_OF_RECORD:
                data_size, label_size = _HEADER.unpack(header)
                name, layer = stream.read(label_size).decode().split()
                planes.append(Plane(name, int(layer), stream.read(data_size)))
            if len(self._starts) == record + 1:
                self._starts.append(stream.tell())
        return planes
