"""How stored numbers become values, by the netCDF and CF conventions."""

from dataclasses import dataclass

import netCDF4
import numpy as np

from dustflux_drivers.storage.stores import ArrayInfo, Attributes
from dustflux_kernels import decoding


@dataclass(frozen=True, slots=True)
class Packing:
    """The scale and offset of an array, and which of its numbers are missing."""

    scale: float
    offset: float
    fills: tuple[np.ndarray, ...]
    unsigned: bool
    valid: tuple[float, float]  # as stored

    @classmethod
    def of(cls, info: ArrayInfo) -> "Packing":
        """Read the packing from an array's attributes."""
        attrs, dtype = info.attrs, info.dtype
        scale = float(next(iter(_numbers(attrs, "scale_factor")), 1))
        offset = float(next(iter(_numbers(attrs, "add_offset")), 0))
        unsigned = dtype.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true"
        marks = [*_numbers(attrs, "_FillValue"), *_numbers(attrs, "missing_value")]
        if "_FillValue" not in attrs and dtype.itemsize > 1 and dtype.str[1:] in netCDF4.default_fillvals:
            marks.append(np.array(netCDF4.default_fillvals[dtype.str[1:]]))  # what was never written
        fills = tuple({fill for mark in marks if (fill := _as_stored(mark, dtype, unsigned)) is not None})
        return cls(scale, offset, fills, unsigned, _valid_range(attrs, dtype, scale, offset, unsigned))

    def unpack(self, stored: np.ndarray) -> np.ndarray:
        """Return floats, with NaN where a value is missing."""
        numbers = self._numbers(stored)
        if (self.scale, self.offset) == (1, 0):
            values = numbers.astype(np.float64 if stored.dtype.itemsize > 4 else np.float32, copy=False)
        elif numbers.dtype in (np.int16, np.uint16):
            values = decoding.unpack(numbers.ravel(), self.scale, self.offset).reshape(numbers.shape)
        else:
            values = (numbers.astype(np.float64) * self.scale + self.offset).astype(np.float32)
        return self._masked(values, stored)

    def unpack_exactly(self, stored: np.ndarray) -> np.ndarray:
        """Return float64, as times and coordinates need."""
        return self._masked(np.asarray(self._numbers(stored).astype(np.float64) * self.scale + self.offset), stored)

    def _numbers(self, stored: np.ndarray) -> np.ndarray:
        return stored.view(stored.dtype.str.replace("i", "u")) if self.unsigned else stored

    def _masked(self, values: np.ndarray, stored: np.ndarray) -> np.ndarray:
        tests = [stored == fill for fill in self.fills]
        if self.valid[0] > -np.inf:
            tests.append(self._numbers(stored) < self.valid[0])
        if self.valid[1] < np.inf:
            tests.append(self._numbers(stored) > self.valid[1])
        for missing in tests:
            if missing.any():
                values = np.where(missing, np.nan, values)
        return values


def _numbers(attrs: Attributes, key: str) -> np.ndarray:
    values = np.ravel(attrs.get(key, []))
    return values if values.dtype.kind in "fiu" else np.empty(0)


def _as_stored(mark: np.ndarray, dtype: np.dtype, unsigned: bool) -> np.ndarray | None:
    """Return a fill value in the array's type, or None if the type cannot hold it."""
    with np.errstate(all="ignore"):
        if dtype.kind == "f":
            return None if np.isnan(mark) else mark.astype(dtype)[()]
        for kind in (dtype, np.dtype(dtype.str.replace("i", "u"))) if unsigned else (dtype,):
            if mark.astype(kind).item() == mark.item():
                return mark.astype(kind).astype(dtype)[()]
    return None


def _valid_range(
    attrs: Attributes, dtype: np.dtype, scale: float, offset: float, unsigned: bool
) -> tuple[float, float]:
    stated = list(_numbers(attrs, "valid_range"))
    if len(stated) != 2:
        stated = [next(iter(_numbers(attrs, key)), None) for key in ("valid_min", "valid_max")]
    given = [limit for limit in stated if limit is not None]
    if not given or (dtype.kind == "f" and all(limit.dtype.kind in "iu" and limit.itemsize <= 2 for limit in given)):
        return -np.inf, np.inf  # short integers on floats are left over from before the data were unpacked

    def as_number(limit: np.ndarray | None, none: float) -> float:
        if limit is None:
            return none
        if unsigned and limit.dtype.kind == "i" and limit < 0:
            return float(limit) + 256**dtype.itemsize
        return float(limit.astype(dtype)) if dtype.kind == "f" else float(limit)

    with np.errstate(over="ignore"):
        low, high = as_number(stated[0], -np.inf), as_number(stated[1], np.inf)
    if dtype.kind in "iu" and scale and (scale, offset) != (1, 0) and given[0].dtype.kind == "f":
        # Floats on packed data, as NOAA writes them, are limits of the unpacked values if the packing reaches them.
        unpacked = sorted((limit - offset) / scale for limit in (low, high))
        if all(abs(limit) <= 1.1 * 256**dtype.itemsize or np.isinf(limit) for limit in unpacked):
            low, high = unpacked[0] - 0.5, unpacked[1] + 0.5
    return (low, high) if low <= high else (-np.inf, np.inf)
