"""Chunks that are already compressed, into a netCDF-4 file as they are."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import h5py

from dustflux_drivers.storage import handles
from dustflux_drivers.storage.target import WriteBehind


class Chunk(NamedTuple):
    """A zlib stream, and where in a variable it begins."""

    name: str
    corner: tuple[int, ...]
    data: bytes


def write_chunks(path: Path, chunks: Iterable[Chunk]) -> None:
    """Write chunks into a file that is laid out for them. Other threads have the libraries while each is made."""
    behind = WriteBehind(path)
    with handles.libraries(), h5py.File(path, "r+") as file:
        arrays = {name: file[name].id for name in file}
        with handles.libraries(in_use=False):
            for name, corner, data in chunks:
                with handles.libraries():
                    arrays[name].write_direct_chunk(corner, data)
                behind.wrote(len(data))
