"""The size that a classic netCDF file must have. The library reads zeros past a cut, without complaint."""

import math
from pathlib import Path
from typing import BinaryIO

_TYPE_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}  # bytes, by nc_type


class _Header:
    """Walks a header as the netCDF format specification lays it out."""

    def __init__(self, stream: BinaryIO) -> None:
        self.stream = stream
        version = stream.read(4)[3]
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
            self.skip_values(_TYPE_SIZES[self.number(4)])


def required_size(path: Path) -> int:
    """Return the bytes up to the end of the last value. Raises EOFError or LookupError for a broken header."""
    with path.open("rb") as stream:
        header = _Header(stream)
        records = header.number()
        lengths = []
        for _ in range(header.list_length()):
            header.skip_values()
            lengths.append(header.number())
        header.skip_attributes()
        ends, per_record = [stream.tell()], []
        for _ in range(header.list_length()):
            header.skip_values()
            shape = [lengths[header.number()] for _ in range(header.number())]
            header.skip_attributes()
            size = _TYPE_SIZES[header.number(4)] * math.prod(length or 1 for length in shape)
            header.number()  # the stated size, which overflows for large variables
            begin = header.number(header.offset_size)
            if shape and shape[0] == 0:
                per_record.append((begin, size))
            else:
                ends.append(begin + size)
    streaming = records == 256**header.count_size - 1
    if per_record and records and not streaming:
        stride = sum(_padded(size) for _, size in per_record) if len(per_record) > 1 else per_record[0][1]
        ends += [begin + (records - 1) * stride + size for begin, size in per_record]
    return max(ends)


def _padded(size: int) -> int:
    return -(-size // 4) * 4
