"""Reading the records of an array in a store."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from dustflux_drivers.storage import handles
from dustflux_drivers.storage.hdf5_chunks import ShuffledMaps
from dustflux_drivers.storage.packing import Packing
from dustflux_drivers.storage.stores import ArrayInfo, Index, NetcdfStore, Source, Store, open_store

_SMALL_SLAB_VALUES = 2**18  # a small grid is read many records at a time
_LARGEST_SLAB_VALUES = 2**27  # beyond this, a chunk that spans many records is decoded more than once
_MOST_RECORDS = 256


def read_whole(store: Store, name: str, index: Index = ...) -> np.ndarray:
    """Read a small array, such as a coordinate, in float64."""
    return Packing.of(store.info(name)).unpack_exactly(store.read(name, index))


@dataclass(frozen=True, slots=True)
class ArrayReader:
    """Reads records of an array. Each of its dimensions is "y", "x", "record" or held at one index."""

    source: Source
    name: str
    roles: tuple[str | int, ...]
    record_shape: tuple[int, ...]
    stored_together: int  # the records of one chunk
    rows_together: int  # and its rows; 0 if it has no chunks
    packing: Packing

    @classmethod
    def of(cls, source: Source, name: str, info: ArrayInfo, roles: Mapping[str, str | int]) -> "ArrayReader":
        """Describe an array, given the role of each dimension; any other is held at index 0."""
        ordered = tuple(roles.get(dim, 0) for dim in info.dims)
        record_axes = [axis for axis, role in enumerate(ordered) if role == "record"]
        chunked = info.chunks[record_axes[-1]] if info.chunks and record_axes else 1
        rows = info.chunks[ordered.index("y")] if info.chunks and "y" in ordered else 0
        record_shape = tuple(info.shape[axis] for axis in record_axes)
        return cls(source, name, ordered, record_shape, chunked, rows, Packing.of(info))

    def read(self, record: int, rows: slice, columns: slice) -> np.ndarray:
        shape = (rows.stop - rows.start, columns.stop - columns.start)
        outer, inner = divmod(record, self.record_shape[-1]) if self.record_shape else (0, 0)
        length = _slab_length(self.stored_together, math.prod(shape))
        first = inner - inner % length
        user = (self.name, self.roles)
        key = (self.source, outer, first, rows.start, columns.start, shape)
        stored = handles.slab(user, key, lambda: self._slab(outer, slice(first, first + length), rows, columns))
        with handles.libraries(in_use=False):
            return self.packing.unpack(stored[inner - first])

    def _slab(self, outer: int, records: slice, rows: slice, columns: slice) -> np.ndarray | ShuffledMaps:
        store = handles.opened(self.source, lambda: open_store(self.source), self.name)
        if isinstance(store, NetcdfStore) and self.roles == ("record", "y", "x"):
            maps = store.shuffled_maps(self.name, [records, rows, columns])
            if maps is not None:
                return maps
        leading = np.unravel_index(outer, self.record_shape[:-1]) if self.record_shape[:-1] else ()
        record_index: Iterator[int | slice] = iter([*map(int, leading), records])
        spans = {"y": rows, "x": columns}
        index = [
            role if isinstance(role, int) else spans[role] if role in spans else next(record_index)
            for role in self.roles
        ]
        kept = [role for role, item in zip(self.roles, index, strict=True) if isinstance(item, slice)]
        stored = store.read(self.name, tuple(index) or ...)
        ordered = stored.transpose([kept.index(role) for role in ("record", "y", "x") if role in kept])
        return np.ascontiguousarray(ordered).reshape(-1, rows.stop - rows.start, columns.stop - columns.start)


def chunk_length(stored_together: int, cells: int) -> int:
    """Return how many records must be decoded at once: a chunk, or as much of it as may be held."""
    return max(min(stored_together, _LARGEST_SLAB_VALUES // cells), 1)


def _slab_length(stored_together: int, cells: int) -> int:
    """Return how many records to decode at once. Chunks of several records are not joined: ranks share those out."""
    if stored_together > 1:
        return chunk_length(stored_together, cells)
    return max(min(_SMALL_SLAB_VALUES // cells, _MOST_RECORDS), 1)
