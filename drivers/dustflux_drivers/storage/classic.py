"""Classic netCDF files, read and written in place: five times as fast as the library, which converts small pieces."""

import math
from collections.abc import Iterable
from itertools import product
from operator import mul
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from dustflux_drivers.storage.target import WriteBehind

_MAGIC_SIZE = 4  # bytes; the number of records follows
_CODES = ("i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8")
_TYPES = dict(enumerate(map(np.dtype, _CODES), 1))  # by nc_type


class _Header:
    """Walks a header as the netCDF format specification lays it out."""

    def __init__(self, stream: BinaryIO) -> None:
        self.stream = stream
        version = stream.read(_MAGIC_SIZE)[-1]
        self.count_size = 8 if version == 5 else 4
        self.offset_size = 4 if version == 1 else 8

    def number(self, size: int | None = None) -> int:
        size = size or self.count_size
        data = self.stream.read(size)
        if len(data) < size:
            raise EOFError
        return int.from_bytes(data, "big")

    def list_length(self) -> int:
        self.number(4)  # the list's tag
        return self.number()

    def skip_values(self, size: int = 1) -> None:
        self.stream.seek(_padded(self.number() * size), 1)

    def skip_attributes(self) -> None:
        for _ in range(self.list_length()):
            self.skip_values()
            self.skip_values(_TYPES[self.number(4)].itemsize)


class _Array(NamedTuple):
    begin: int  # bytes into the file
    shape: tuple[int, ...]  # the record dimension has length 0
    dtype: np.dtype

    @property
    def has_records(self) -> bool:
        return self.shape[:1] == (0,)

    @property
    def size(self) -> int:
        """The bytes of one record, or of the whole if it has none."""
        return self.dtype.itemsize * math.prod(length or 1 for length in self.shape)


class ClassicLayout:
    """The place of each array. A broken header raises EOFError or LookupError."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, header = stream, _Header(stream)
        records, self._count_size = header.number(), header.count_size
        self._records = 0 if records == 256**header.count_size - 1 else records  # a stream does not say
        lengths = []
        for _ in range(header.list_length()):
            header.skip_values()
            lengths.append(header.number())
        header.skip_attributes()
        self._arrays: list[_Array] = []
        for _ in range(header.list_length()):
            header.skip_values()
            shape = tuple(lengths[header.number()] for _ in range(header.number()))
            header.skip_attributes()
            dtype = _TYPES[header.number(4)]
            header.number()  # the stated size, which overflows for large variables
            self._arrays.append(_Array(header.number(header.offset_size), shape, dtype))
        sizes = [array.size for array in self._arrays if array.has_records]
        self._record_size = sizes[0] if len(sizes) == 1 else sum(map(_padded, sizes))

    def required_size(self) -> int:
        """Return the bytes up to the last value. The library reads zeros past a cut, without complaint."""
        ends = [
            array.begin + array.size + ((self._records - 1) * self._record_size if array.has_records else 0)
            for array in self._arrays
            if self._records or not array.has_records
        ]
        return max(ends, default=0)

    def read_box(self, number: int, spans: list[range]) -> np.ndarray:
        """Return a box of an array of three or more dimensions, with one read of whole rows for each plane."""
        array = self._arrays[number]
        strides = [array.dtype.itemsize * math.prod(array.shape[axis + 1 :]) for axis in range(len(spans))]
        if array.has_records:
            strides[0] = self._record_size
        *outer, rows, columns = spans
        stored = np.empty([*map(len, outer), len(rows), array.shape[-1]], array.dtype)
        for index, plane in zip(product(*outer), stored.reshape(-1, *stored.shape[-2:]), strict=True):
            self._stream.seek(array.begin + sum(map(mul, (*index, rows.start), strides)))
            if self._stream.readinto(plane.view(np.uint8)) != plane.nbytes:  # type: ignore[attr-defined]
                raise OSError("the file has been cut short")
        values = stored.view(array.dtype.newbyteorder("="))
        values.reshape(-1)[:] = stored.reshape(-1)  # swaps the bytes in place
        return values[..., columns.start : columns.stop]

    def append_records(self, records: Iterable[Iterable[np.ndarray]]) -> None:
        """Fill a file that has no records yet. Each record gives the values of each array that has them, in order."""
        arrays, count = [array for array in self._arrays if array.has_records], 0
        behind = WriteBehind(Path(self._stream.name))
        self._stream.seek(arrays[0].begin)
        for record in records:
            for array, values in zip(arrays, record, strict=True):
                stored = np.ascontiguousarray(values, array.dtype)
                assert stored.nbytes == array.size
                self._stream.write(stored.data)
                self._stream.write(bytes(_padded(array.size) - array.size if len(arrays) > 1 else 0))
            count += 1
            behind.wrote(self._record_size)
        self._stream.seek(_MAGIC_SIZE)
        self._stream.write(count.to_bytes(self._count_size, "big"))


def _padded(size: int) -> int:
    return -(-size // 4) * 4
