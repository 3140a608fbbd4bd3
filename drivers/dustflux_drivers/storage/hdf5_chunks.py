"""The deflated chunks of netCDF-4 files, inflated by libdeflate: two to three times as fast as the library's zlib."""

import math
import sys
from collections.abc import Sequence
from itertools import product

import deflate
import h5py
import numpy as np

from dustflux_drivers.storage import handles
from dustflux_kernels.decoding import unshuffle

_KNOWN_FILTERS = ([h5py.h5z.FILTER_DEFLATE], [h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE])
SMALLEST_CHUNK = 2**13  # values; the library walks smaller ones faster than Python does


def read_box(array: h5py.Dataset, spans: list[range]) -> np.ndarray | None:
    """Return a box of an h5py dataset, or None if any of it is stored in another way, is absent or is damaged."""
    layout = array.id.get_create_plist()
    filters = [layout.get_filter(index)[0] for index in range(layout.get_nfilters())]
    if filters not in _KNOWN_FILTERS or any(span.stop > size for span, size in zip(spans, array.shape, strict=True)):
        return None
    shape = array.chunks
    box, chunk = np.empty([len(span) for span in spans], array.dtype), np.empty(shape, array.dtype)
    starts = (range(span.start - span.start % size, span.stop, size) for span, size in zip(spans, shape, strict=True))
    for corner in product(*starts):
        shared = [range(max(s.start, c), min(s.stop, c + n)) for s, c, n in zip(spans, corner, shape, strict=True)]
        place = _relative(shared, [span.start for span in spans])
        try:
            skipped_filters, stored = array.id.read_direct_chunk(corner)
            with handles.libraries(in_use=False):
                data = np.frombuffer(deflate.zlib_decompress(stored, chunk.nbytes), np.uint8)
                if skipped_filters or data.size != chunk.nbytes:
                    return None
                values = _unshuffled(data, chunk) if len(filters) == 2 else data.view(chunk.dtype).reshape(shape)
                box[place] = values[_relative(shared, corner)]
        except (RuntimeError, OSError, ValueError, deflate.DeflateError):
            return None
    return box


def _unshuffled(data: np.ndarray, chunk: np.ndarray) -> np.ndarray:
    if chunk.itemsize == 4 and sys.byteorder == "little":
        unshuffle(data, chunk.reshape(-1).view(np.uint32))
    else:
        as_bytes = chunk.reshape(-1, 1).view(np.uint8)
        for byte, plane in enumerate(data.reshape(-1, math.prod(chunk.shape))):
            as_bytes[:, byte] = plane
    return chunk


def _relative(spans: list[range], origin: Sequence[int]) -> tuple[slice, ...]:
    return tuple(slice(span.start - start, span.stop - start) for span, start in zip(spans, origin, strict=True))
