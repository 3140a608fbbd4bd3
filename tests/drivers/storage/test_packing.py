"""Our decoding of stored numbers against that of netCDF4, ecCodes and UDUNITS, on seeded random layouts."""

import warnings
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, reject, settings
from hypothesis import strategies as st

from dustflux import InputError
from dustflux_drivers.basics import units
from dustflux_drivers.readers import grib
from dustflux_drivers.storage import handles
from dustflux_drivers.storage.files import InputFile
from dustflux_drivers.storage.packing import Packing
from dustflux_drivers.storage.stores import open_store
from files import era5, read

many = settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])


@many
@given(
    kind=st.sampled_from(["NETCDF3_CLASSIC", "NETCDF4"]),
    dtype=st.sampled_from(["i1", "i2", "i4", "u1", "u2", "f4", "f8"]),
    marks=st.sets(st.sampled_from(["_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned"])),
    limits=st.sampled_from([(), ("valid_min",), ("valid_max",), ("valid_min", "valid_max"), ("valid_range",)]),
    seed=st.integers(0, 1000),
)
def test_netcdf_values_are_those_of_netcdf4(kind, dtype, marks, limits, seed):
    random, dtype = np.random.default_rng(seed), np.dtype(dtype)
    unsigned = "_Unsigned" in marks and dtype.kind == "i"
    meant = np.dtype(dtype.str.replace("i", "u")) if unsigned else dtype
    # netCDF4 masks the default fill value of bytes too, against its own documentation.
    low, high = (-1e3, 1e3) if dtype.kind == "f" else (np.iinfo(meant).min + 2, np.iinfo(meant).max - 2)
    stored = np.sort(random.uniform(low, high, 60).astype(meant))
    stored = stored[stored != 129].view(dtype)[:40].reshape(5, 8)
    pick = stored.ravel()
    attrs = {"missing_value": pick[[18, 20]], "scale_factor": 0.01, "add_offset": -3.5}
    attrs = {key: value for key, value in attrs.items() if key in marks} | ({"_Unsigned": "true"} if unsigned else {})
    attrs |= {key: pick[{"valid_min": 4, "valid_max": 35, "valid_range": [4, 35]}[key]] for key in limits}
    with netCDF4.Dataset("in.nc", "w", format="NETCDF4" if dtype.kind == "u" else kind) as file:
        dims = [file.createDimension(name, size) for name, size in zip("yx", stored.shape, strict=True)]
        variable = file.createVariable("a", dtype, dims, fill_value=pick[10] if "_FillValue" in marks else None)
        variable[:] = stored
        variable.setncatts(attrs)
    with netCDF4.Dataset("in.nc") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            expected = np.ma.filled(file["a"][:].astype(float), np.nan)
        except (TypeError, OverflowError):
            reject()  # netCDF4 cannot mask an unsigned byte that has no _FillValue
    with open_store(InputFile(Path("in.nc"), "netcdf")) as store:
        found = Packing.of(store.info("a")).unpack(store.read("a", (slice(None), slice(None))))
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-6)


@many
@given(
    edition=st.sampled_from([1, 2]),
    packing=st.sampled_from(["grid_simple", "grid_ieee", "grid_ccsds", "grid_complex", "grid_jpeg"]),
    bits=st.sampled_from([8, 11, 12, 16, 24]),
    decimal=st.integers(-1, 3),
    has_bitmap=st.booleans(),
    spread=st.sampled_from([0, 1e-3, 9]),
    seed=st.integers(0, 1000),
)
def test_grib_values_are_those_of_eccodes(edition, packing, bits, decimal, has_bitmap, spread, seed):
    eccodes = pytest.importorskip("eccodes")
    message = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    random = np.random.default_rng(seed)
    values = random.normal(-2, spread, eccodes.codes_get(message, "numberOfDataPoints"))
    if has_bitmap:
        values[random.random(values.size) < 0.2] = 9999
    keys = {"paramId": 165, "bitsPerValue": bits, "decimalScaleFactor": decimal, "bitmapPresent": int(has_bitmap)}
    for key, value in keys.items():
        eccodes.codes_set(message, key, value)
    eccodes.codes_set_values(message, values)
    if edition == 2 and spread > 1:
        eccodes.codes_set(message, "packingType", packing)
    Path("in.grib").write_bytes(eccodes.codes_get_message(message))
    expected = eccodes.codes_get_values(message).astype(np.float32)
    eccodes.codes_release(message)
    with handles.reading():
        (variable,) = grib.read_contents(InputFile(Path("in.grib"), "grib"), {}, None).variables
        found = variable.reader.read(0, slice(None), slice(None))
    np.testing.assert_array_equal(found.ravel(), np.where(expected == 9999, np.nan, expected))


@pytest.mark.parametrize("stored_as", ["dataset", "zarr"])
def test_half_precision(stored_as):
    weather = era5(u10=12.5).astype(np.float16)
    if stored_as == "zarr":
        pytest.importorskip("zarr")
        weather.to_zarr("in.zarr", zarr_format=2)
    np.testing.assert_array_equal(read("in.zarr" if stored_as == "zarr" else weather, "wind_speed").wind_speed, 12.5)


def test_a_dataset_that_xarray_unpacked_keeps_its_valid_range():
    weather = era5(3, u10=[5, 20, 40])
    weather.u10.attrs["valid_range"] = np.int16([0, 3000])
    weather.to_netcdf("in.nc", encoding={"u10": {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -1}})
    for source in ("in.nc", xr.load_dataset("in.nc")):
        np.testing.assert_allclose(read(source, "wind_speed").wind_speed[:, 0, 0], [5, 20, np.nan])


@pytest.mark.parametrize(
    ("label", "wanted", "scale", "offset"),
    [
        *((label, "m s-1", 1, 0) for label in ("m*s-1", "m s**-1", "M/S", "meters per second", "m.s^-1")),
        ("knots", "m s-1", 1852 / 3600, 0),
        *((label, "K", 1, 0) for label in ("Kelvin", "deg K", "degK", "degrees K")),
        *((label, "K", 1, 273.15) for label in ("Celsius", "deg C", "degC")),
        *((label, "kg m-2 s-1", 1, 0) for label in ("kg/(m2 s)", "Kg/m^2/s", "kg m**-2 s**-1")),
        *((label, "1", 1, 0) for label in ("0 - 1 fraction", "(0 - 1)", "Proportion", "m-3 m-3", "M**3/M**3")),
        *((label, "1", 0.01, 0) for label in ("0.01", "%", "percent")),
    ],
)
def test_units_as_centres_spell_them(label, wanted, scale, offset):
    assert units.conversion(label, wanted) == pytest.approx((scale, offset))


@pytest.mark.parametrize(("label", "wanted"), [("m", "m s-1"), ("furlongs per banana", "m s-1"), ("degree", "1")])
def test_units_that_do_not_convert(label, wanted):
    with pytest.raises((InputError, ValueError)):
        units.conversion(label, wanted)
