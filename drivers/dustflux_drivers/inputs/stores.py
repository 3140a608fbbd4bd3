"""One face for netCDF files, Zarr stores and xarray Datasets: named arrays with attributes."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import netCDF4
import numpy as np

from dustflux import InputError
from dustflux_drivers.extras import require
from dustflux_drivers.inputs.classic_size import required_size
from dustflux_drivers.inputs.files import InputFile


class ArrayInfo(NamedTuple):
    """How an array is stored."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...] | None
    dtype: np.dtype
    attrs: Mapping[str, Any]


class Store(Protocol):
    """Named arrays, read as they are stored."""

    names: list[str]
    attrs: Mapping[str, Any]

    def info(self, name: str) -> ArrayInfo: ...

    def read(self, name: str, index: Any = ...) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class InMemory:
    """An xarray Dataset given in place of a file."""

    dataset: Any

    def __str__(self) -> str:
        return "the xarray Dataset"


Source = InputFile | InMemory


class NetcdfStore:
    """A netCDF file."""

    def __init__(self, dataset: Any, label: str) -> None:
        dataset.set_auto_maskandscale(False)
        dataset.set_auto_chartostring(False)
        self._variables, self._label = dataset.variables, label
        self._infos: dict[str, ArrayInfo] = {}
        self.names = list(dataset.variables)
        self.attrs: Mapping[str, Any] = dataset.__dict__

    def info(self, name: str) -> ArrayInfo:
        if name not in self._infos:
            variable = self._variables[name]
            chunks = tuple(variable.chunking()) if isinstance(variable.chunking(), list) else None
            if chunks:
                variable.set_var_chunk_cache(size=0)  # whole chunks are read, once each
            dtype = variable.dtype if isinstance(variable.dtype, np.dtype) else np.dtype(object)
            self._infos[name] = ArrayInfo(variable.dimensions, variable.shape, chunks, dtype, variable.__dict__)
        return self._infos[name]

    def read(self, name: str, index: Any = ...) -> np.ndarray:
        try:
            return np.asarray(self._variables[name][index])
        except (RuntimeError, OSError, IndexError) as error:
            raise InputError(f"{name} in {self._label} is damaged and cannot be read ({error}).") from None


class XarrayStore:
    """An xarray Dataset, decoded or not."""

    def __init__(self, dataset: Any, label: str) -> None:
        from xarray.conventions import encode_cf_variable

        self._variables, self._label = {str(name): item for name, item in dataset.variables.items()}, label
        for name, variable in self._variables.items():
            dated = variable.dtype == object and variable.size and hasattr(variable.values.flat[0], "calendar")
            if variable.dtype.kind in "Mm" or dated:
                variable = variable.copy(deep=False)
                variable.encoding = {}
                self._variables[name] = encode_cf_variable(variable)
        self.names = list(self._variables)
        self.attrs: Mapping[str, Any] = dataset.attrs

    def info(self, name: str) -> ArrayInfo:
        variable = self._variables[name]
        chunks = variable.encoding.get("chunks") or variable.encoding.get("chunksizes")
        attrs = {key: variable.encoding[key] for key in ("coordinates", "bounds") if key in variable.encoding}
        chunks = tuple(chunks) if chunks and len(chunks) == variable.ndim else None
        return ArrayInfo(tuple(map(str, variable.dims)), variable.shape, chunks, variable.dtype, attrs | variable.attrs)

    def read(self, name: str, index: Any = ...) -> np.ndarray:
        try:
            return np.asarray(self._variables[name][index].values)
        except (RuntimeError, OSError, ValueError) as error:
            raise InputError(f"{name} in {self._label} is damaged and cannot be read ({error}).") from None


@contextmanager
def open_store(source: Source) -> Iterator[Store]:
    """Open a source for as long as the block lasts."""
    if isinstance(source, InMemory):
        yield XarrayStore(source.dataset, str(source))
    elif source.kind == "zarr":
        require("zarr", "zarr", f"Reading {source}")
        import xarray

        try:
            dataset = xarray.open_zarr(source.path, chunks=None, decode_cf=False, consolidated=False)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{source} is not a Zarr store that xarray can open ({error}).") from None
        with dataset:
            yield XarrayStore(dataset, str(source))
    else:
        with source.on_disk() as path, open_netcdf(path, str(source)) as dataset:
            yield NetcdfStore(dataset, str(source))


def open_netcdf(path: Path, label: str) -> Any:
    """Open a netCDF file for reading, unless it is cut short."""
    try:
        with path.open("rb") as stream:
            classic = stream.read(3) == b"CDF"
        if classic and path.stat().st_size < (size := required_size(path)):
            raise InputError(
                f"{label} is truncated: it has {path.stat().st_size:,} of its {size:,} bytes. Fetch it again."
            )
        return netCDF4.Dataset(path.absolute())  # absolute, so that no name can be taken for an address
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"{label} cannot be read: {error.strerror}.") from None
    except (OSError, EOFError, LookupError, OverflowError, RuntimeError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or "its header is broken"
        raise InputError(f"{label} is truncated, damaged or still being written ({cause}).") from None
