"""Remapping keeps the mass between any two grids, and agrees with cdo."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pyproj
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from dustflux_drivers.grids.areas import cell_areas
from dustflux_drivers.grids.grid import Grid
from dustflux_drivers.grids.remapping import Remapping
from files import BARE_SAND, gusty, mass, output, save, wrfout

needs_cdo = pytest.mark.skipif(not shutil.which("cdo"), reason="cdo is not installed")
LATITUDES = st.one_of(st.sampled_from([90, -90, 89.9, 0]), st.floats(-90, 90))
LONGITUDES = st.one_of(st.sampled_from([180, -180, 0, 179.5]), st.floats(-180, 360))


def with_area(grid):
    return replace(grid, area=cell_areas(grid))


def projected(latitude, longitude, shape, metres, turn=0.0, kind="stere"):
    y, x = (np.indices(shape) - (np.array(shape)[:, None, None] - 1) / 2) * metres
    x, y = x * np.cos(turn) - y * np.sin(turn), x * np.sin(turn) + y * np.cos(turn)
    east, north = pyproj.Proj(proj=kind, lat_0=latitude, lon_0=longitude, R=6371229)(x, y, inverse=True)
    return with_area(Grid(shape, "curvilinear", north, east))


def globe(kind):
    if kind == "reduced":
        rows = np.arange(87.5, -90, -5)
        counts = (8 + 64 * np.cos(np.radians(rows))).astype(int)
        longitude = np.concatenate([np.arange(count) * 360 / count for count in counts])
        return with_area(Grid((1, longitude.size), "points", rows.repeat(counts)[None], longitude[None]))
    axes = {
        "poles": (np.linspace(90, -90, 37), np.arange(0, 360, 5.0)),
        "centred": (np.arange(-88, 90, 4.0), np.arange(-177, 180, 6.0)),
        "repeated": (np.linspace(-90, 90, 31), np.linspace(-180, 180, 49)),
        "gaussian": (
            np.degrees(np.arcsin(np.polynomial.legendre.leggauss(32)[0])),
            np.float32(np.arange(70) * 360 / 70),
        ),
    }
    return with_area(Grid.regular(*axes[kind]))


GLOBES = st.sampled_from(["poles", "centred", "repeated", "gaussian", "reduced"]).map(globe)


def assert_conserves(source, target, seed, *, all_inside):
    flux = np.random.default_rng(seed).exponential(1e-9, source.size).astype(np.float32)
    remapping, kilograms = Remapping(source, target), flux * source.area.ravel()
    arrived = np.nansum(remapping.flux(flux) * target.area.ravel())
    assert arrived + kilograms @ remapping.outside == pytest.approx(kilograms.sum(), rel=1e-6)
    if all_inside:
        assert arrived == pytest.approx(kilograms.sum(), rel=1e-6)
    return remapping


@given(GLOBES, GLOBES, st.integers(0, 99))
def test_between_globes(source, target, seed):
    assert_conserves(source, target, seed, all_inside=True)


@given(LATITUDES, LONGITUDES, st.sampled_from([(4, 6), (5, 5), (7, 4)]), st.floats(0, 3), GLOBES, st.integers(0, 99))
def test_between_a_projection_and_the_globe(latitude, longitude, shape, turn, world, seed):
    region = projected(latitude, longitude, shape, 1e5, turn)
    assert_conserves(region, world, seed, all_inside=True)
    back = assert_conserves(world, region, seed, all_inside=False)
    np.testing.assert_allclose(back.covered, 1, rtol=0.02 if abs(latitude) < 80 else 0.1)


@given(LATITUDES, LONGITUDES, st.floats(0, 3), st.integers(0, 99))
def test_between_projections(latitude, longitude, turn, seed):
    inner, outer = (
        projected(latitude, longitude, (6, 7), 2e4, turn),
        projected(latitude, longitude, (8, 8), 5e4, 0, "laea"),
    )
    assert_conserves(inner, outer, seed, all_inside=True)
    np.testing.assert_allclose(assert_conserves(outer, inner, seed, all_inside=False).covered, 1, rtol=5e-3)


def cdo(*words):
    return subprocess.run(["cdo", "-s", *map(str, words)], check=True, capture_output=True, text=True).stdout


def lambert(name, shape=(12, 14)):
    y, x = (np.indices(shape) - 6) * 3e4
    longitude, latitude = pyproj.Proj("+proj=lcc +lat_1=30 +lat_2=60 +lat_0=40 +lon_0=100 +R=6370000")(
        x + 4e5, y, inverse=True
    )
    attrs = {"MAP_PROJ": 1, "TRUELAT1": 30.0, "TRUELAT2": 60.0, "STAND_LON": 100.0, "DX": 3e4, "DY": 3e4}
    wind = np.random.default_rng(0).uniform(8, 25, (2, *shape))
    return wrfout(name, [0, 1], shape=shape, attrs=attrs, coordinates=(latitude, longitude), U10=wind)


def regular(name):
    return save(gusty(2, (32, 48), corner=(44, 99), tp=0), name)


@needs_cdo
@pytest.mark.peer
@pytest.mark.parametrize(("source", "target"), [(regular, lambert), (lambert, regular), (regular, None)])
def test_cdo_sums_and_remaps_as_we_do(dustflux, source, target):
    flags = ["run", source("in.nc"), *BARE_SAND, "--bins", "gocart", "--time-first"]
    dustflux(*flags, "-o", "own.nc")
    dustflux(*flags, "--onto", target("target.nc") if target else "1x1.25", "-o", "onto.nc")
    for name in ("own.nc", "onto.nc"):
        field = ["-selname,dust_emission", name]
        rates = cdo("outputf,%.8e", "-fldsum", "-mul", *field, "-gridarea", *field).split()
        assert 3600 * sum(map(float, rates)) == pytest.approx(mass(name), rel=1e-6)
    cdo("-setmisstoc,0", "-selname,dust_emission", "onto.nc", "grid.nc")
    subprocess.run(
        [
            "env",
            "CDO_REMAP_NORM=destarea",
            "cdo",
            "-s",
            "remapcon,grid.nc",
            "-selname,dust_emission,dust_emission_by_size",
            "own.nc",
            "cdo.nc",
        ],
        check=True,
    )
    for name in ("dust_emission", "dust_emission_by_size"):
        ours = output("onto.nc")[name].fillna(0).values
        np.testing.assert_allclose(xr.load_dataset("cdo.nc")[name].fillna(0), ours, atol=2e-3 * ours.max())


@pytest.mark.parametrize("source", [regular, lambert])
def test_gdal_finds_each_cell(dustflux, source):
    rasterio = pytest.importorskip("rasterio")
    dustflux("run", source("in.nc"), *BARE_SAND, "--bins", "pm", "--time-first", "-o", "out.nc")
    ours = output()
    place = [values.values[3, 5] for values in xr.broadcast(ours.latitude, ours.longitude)]
    for name, expected in (
        ("dust_emission", ours.dust_emission[:, 3, 5]),
        ("dust_emission_by_size", ours.dust_emission_by_size[..., 3, 5]),
    ):
        with rasterio.open(f"netcdf:out.nc:{name}") as raster:
            x, y = pyproj.Transformer.from_crs("EPSG:4326", raster.crs or "EPSG:4326", always_xy=True).transform(
                *place[::-1]
            )
            np.testing.assert_array_equal(next(raster.sample([(x, y)])), expected.values.ravel())
            assert raster.xy(*raster.index(x, y)) == pytest.approx((x, y), abs=0.01 * raster.res[0])


@pytest.mark.parametrize(
    ("path", "flags", "mapping"),
    [
        ("ecmwf/ifs_grib1_rotated_20deg_uv.grib", ["--set", "precipitation_rate=0"], "rotated_latitude_longitude"),
        (
            "other/subset_20201214_hrrr.t00z.wrfsfcf12.grib2",
            ["--set", "wind_speed=15", "--bbox=-110,35,-109,36"],
            "lambert_conformal_conic",
        ),
        ("ctm/queensland_mcip_METCRO2D.nc", [], "lambert_conformal_conic"),
    ],
)
def test_a_projection_reaches_the_output(dustflux, data, path, flags, mapping):
    dustflux("run", data / path, *BARE_SAND, *flags, "-o", "out.nc")
    assert output().crs.grid_mapping_name == mapping
