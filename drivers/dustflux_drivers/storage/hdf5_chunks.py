"""The deflated chunks of netCDF-4 files, inflated by libdeflate: two to three times as fast as the library's zlib."""

import math
import sys
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import deflate
import h5py
import numpy as np

from dustflux_drivers.storage import handles
from dustflux_kernels.decoding import unshuffle

_DEFLATED, _SHUFFLED = [h5py.h5z.FILTER_DEFLATE], [h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE]
SMALLEST_CHUNK = 2**13  # values; the library walks smaller ones faster than Python does
_SMALLEST_MAP = 2**14  # values of one record in a chunk, for which a call of its own pays


class _Piece(NamedTuple):
    """An inflated chunk, the part of it that is in a box, and its place there."""

    data: np.ndarray
    part: tuple[slice, ...]
    place: tuple[slice, ...]


def read_box(array: h5py.Dataset, spans: list[range]) -> np.ndarray | None:
    """Return a box of an h5py dataset, or None if any of it is stored in another way, is absent or is damaged."""
    shape, filters = array.chunks, _filters(array)
    box = np.empty([len(span) for span in spans], array.dtype)
    for piece in _pieces(array, spans):
        if piece is None:
            return None
        data, part, place = piece
        with handles.libraries(in_use=False):
            if filters != _SHUFFLED:
                box[place] = data.view(box.dtype).reshape(shape)[part]
            elif _has_kernel(box.dtype):
                unshuffle(data, _row_starts(shape, part), _words(box), _row_starts(box.shape, place), _length(part))
            else:
                box[place] = np.ascontiguousarray(data.reshape(box.itemsize, -1).T).view(box.dtype).reshape(shape)[part]
    return box


class ShuffledMaps:
    """A box of records, rows and columns. Each record is unshuffled when it is needed, and so stays in the cache."""

    def __init__(self, array: h5py.Dataset, spans: list[range], pieces: list[_Piece]) -> None:
        self._shape, self._dtype = (len(spans[1]), len(spans[2])), array.dtype
        self._first, self._stride = pieces[0].part[0].start, math.prod(array.chunks[1:])
        self._pieces = [
            (data, _row_starts(array.chunks[1:], part[1:]), _row_starts(self._shape, place[1:]), _length(part))
            for data, part, place in pieces
        ]

    @classmethod
    def of(cls, array: h5py.Dataset, spans: list[range]) -> "ShuffledMaps | None":
        """Return the box, or None if `read_box` suits it better."""
        if array.ndim != 3 or _filters(array) != _SHUFFLED or not _has_kernel(array.dtype):
            return None
        corners, per_chunk = _corners(array.chunks, spans), math.prod(array.chunks)
        if len({corner[0] for corner in corners}) > 1 or per_chunk < _SMALLEST_MAP * array.chunks[0]:
            return None
        if len(corners) * per_chunk > 2 * math.prod(map(len, spans)):  # most of what it held would be of no use
            return None
        pieces = list(_pieces(array, spans))
        return cls(array, spans, list(filter(None, pieces))) if all(pieces) else None

    def __getitem__(self, record: int) -> np.ndarray:
        values, offset = np.empty(self._shape, self._dtype), (self._first + record) * self._stride
        words = _words(values)
        for data, starts, places, length in self._pieces:
            unshuffle(data, starts + offset, words, places, length)
        return values


def _pieces(array: h5py.Dataset, spans: list[range]) -> Iterator[_Piece | None]:
    """Inflate the chunks of a box. None stands for what must be left to the library."""
    if _filters(array) not in (_DEFLATED, _SHUFFLED) or any(
        span.stop > size for span, size in zip(spans, array.shape, strict=True)
    ):
        yield None
        return
    shape, size = array.chunks, math.prod(array.chunks) * array.dtype.itemsize
    for corner in _corners(shape, spans):
        shared = [range(max(s.start, c), min(s.stop, c + n)) for s, c, n in zip(spans, corner, shape, strict=True)]
        try:
            skipped_filters, stored = array.id.read_direct_chunk(corner)
            with handles.libraries(in_use=False):
                data = np.frombuffer(deflate.zlib_decompress(stored, size), np.uint8)
        except (RuntimeError, OSError, ValueError, deflate.DeflateError):
            yield None
            return
        piece = _Piece(data, _relative(shared, corner), _relative(shared, [span.start for span in spans]))
        yield None if skipped_filters or data.size != size else piece


def _filters(array: h5py.Dataset) -> list[int]:
    layout = array.id.get_create_plist()
    return [layout.get_filter(index)[0] for index in range(layout.get_nfilters())]


def _corners(shape: tuple[int, ...], spans: list[range]) -> list[tuple[int, ...]]:
    return list(product(*(range(s.start - s.start % n, s.stop, n) for s, n in zip(spans, shape, strict=True))))


def _has_kernel(dtype: np.dtype) -> bool:
    return dtype.itemsize in (2, 4) and sys.byteorder == "little"


def _words(values: np.ndarray) -> np.ndarray:
    return values.reshape(-1).view(f"u{values.itemsize}")


def _length(part: tuple[slice, ...]) -> int:
    return int(part[-1].stop - part[-1].start)


def _row_starts(shape: tuple[int, ...], part: tuple[slice, ...]) -> np.ndarray:
    """Return where each row of a part of an array begins, once that is flat."""
    return np.ravel(np.ravel_multi_index((*np.ogrid[part[:-1]], part[-1].start), shape))


def _relative(spans: list[range], origin: Sequence[int]) -> tuple[slice, ...]:
    return tuple(slice(span.start - start, span.stop - start) for span, start in zip(spans, origin, strict=True))
