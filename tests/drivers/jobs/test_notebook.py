"""`emit` beside xarray's own threads, and the accessor."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from dustflux import InputError
from dustflux_drivers import emit
from files import BARE_SAND, gusty, output, save, surface_map, wrfout

SAND = {"soil_class": "sand"}
BARE = {"set": SAND | {"green_fraction": 0}}

ON_THREADS = """
import dustflux_drivers, sys
assert "xarray" not in sys.modules
import dask, xarray as xr
weather = xr.merge([xr.open_dataset(name, chunks={"valid_time": 24}) for name in ("wind.nc", "rain.nc")])
settings = {"surface": ["green.nc"], "set": {"soil_class": "sand"}, "param": {"drying_time": 3600}}
lazy, serial = weather.dustflux.emit(**settings), weather.compute().dustflux.emit(**settings)
for _ in range(4):
    with dask.config.set(num_workers=8):
        xr.testing.assert_equal(lazy.compute(), serial)
"""


def test_dasks_threads_may_read_netcdf_while_we_do():
    weather, months = gusty(480, (20, 20)), np.random.default_rng(0).uniform(0, 0.3, (12, 20, 20))
    save(weather.drop_vars("tp"), "wind.nc", encoding={name: {"zlib": True} for name in ("u10", "v10")})
    save(weather[["tp"]], "rain.nc")
    save(surface_map(weather.latitude.values, weather.longitude.values, green_fraction=months), "green.nc")
    subprocess.run([sys.executable, "-c", ON_THREADS], check=True, timeout=200)


@pytest.mark.peer
def test_weather_that_is_persisted_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    weather, settings = gusty(60), BARE | {"param": {"drying_time": 3600}}
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, **options) as cluster, distributed.Client(cluster):
        found = emit(weather.chunk(valid_time=12).persist(), **settings).compute()
    xr.testing.assert_equal(found, emit(weather, **settings))


def test_bounds_that_xarray_made_a_coordinate(cases):
    with xr.open_dataset(cases / "notebook/daily.nc", decode_coords="all") as weather:
        assert (emit(weather, preset="global").time_bounds.dt.hour == 0).all()


@pytest.mark.parametrize(
    "layout",
    [
        lambda weather: weather,
        lambda weather: weather.transpose("longitude", "valid_time", "latitude").chunk(valid_time=9),
        lambda weather: weather.rename(latitude="lat", longitude="lon", valid_time="t").isel(lat=slice(None, None, -1)),
    ],
)
def test_the_result_aligns_with_the_input(layout):
    weather = layout(gusty(40))
    found = weather.dustflux.emit(**BARE, bins="pm")
    assert found.dust_emission.dims == weather.u10.dims
    xr.testing.assert_equal(found.dust_emission.coords.to_dataset(), weather.u10.coords.to_dataset())
    expected = gusty(40).u10.copy(data=emit(gusty(40), **BARE).dust_emission.values)
    np.testing.assert_array_equal(found.dust_emission, layout(expected.to_dataset()).u10)
    found.to_netcdf("out.nc")


def test_a_part_and_a_mean_keep_their_places():
    weather = gusty(72)
    part = weather.dustflux.emit(**BARE, start="2020-03-02", bbox=[100.2, 41.6, 102, 43]).dust_emission
    xr.testing.assert_equal(part, weather.dustflux.emit(**BARE).dust_emission[24:, :2, 1:])
    assert dict(weather.dustflux.emit(**BARE, mean="daily").dust_emission.sizes) == dict(weather.sizes, valid_time=3)


def test_wrf_keeps_its_dimensions():
    weather = xr.load_dataset(wrfout("in.nc", range(3)))
    assert weather.dustflux.emit().dust_emission.dims == weather.U10.dims


def test_members(dustflux, refused):
    members = [gusty(seed=seed).drop_vars("number", errors="ignore") for seed in range(3)]
    ensemble = xr.concat(members, xr.DataArray([1, 2, 5], dims="number"))
    found = ensemble.dustflux.emit(**BARE).dust_emission
    assert found.dims == ensemble.u10.dims
    flags = "run", save(ensemble, "in.nc"), *BARE_SAND, "-o", "out.nc"
    assert "--member 1" in refused(*flags)
    assert "has no member 3" in refused(*flags, "--member", 3)
    assert "no ensemble" in refused("run", save(members[0], "one.nc"), *flags[2:], "--member", 3)
    dustflux(*flags, "--member", 5)
    for values in (found.sel(number=5), output().dust_emission):
        np.testing.assert_array_equal(values, emit(members[2], **BARE).dust_emission)


def test_data_arrays_are_maps():
    weather = gusty()
    green = xr.DataArray(np.ones(weather.u10.shape), weather.u10.coords) * (weather.longitude > 100.3).drop_attrs()
    bare = weather.dustflux.emit(**BARE).dust_emission
    for settings in (
        {"set": SAND | {"green_fraction": green}},
        {"set": SAND | {"green_fraction": green.mean("valid_time")}},
        {"set": SAND, "surface": {"green_fraction": green.mean("valid_time")}},
        {"set": SAND, "surface": green.mean("valid_time").rename("green_fraction")},
    ):
        np.testing.assert_array_equal(weather.dustflux.emit(**settings).dust_emission, bare * (1 - green))


def test_errors_speak_python():
    with pytest.raises(InputError, match=r'set=\{"precipitation_rate": 0\}') as caught:
        gusty().drop_vars("tp").dustflux.emit()
    assert "--" not in str(caught.value)
