"""Threads, and `emit` in memory or on dask, give the bits of a plain run."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import dialects
from dustflux import InputError
from dustflux_drivers import emit, run
from files import BARE_SAND, gusty, output, save, save_grib, wrfout

SETTINGS = {"set": {"soil_class": "sand", "green_fraction": 0}, "param": {"drying_time": 9000, "recovery_time": 7200}}
VARIANTS = [{"diagnostics": True, "bins": "pm"}, {"mean": "daily", "bins": "gocart", "time_first": True}]


def assert_as_run(found, source, **more):
    run(source, "out.nc", **SETTINGS, **more)
    assert output().dust_emission.max() > 0
    xr.testing.assert_equal(found, output())
    assert found.dust_emission.attrs == output().dust_emission.attrs


@pytest.mark.parametrize("more", VARIANTS)
@pytest.mark.parametrize("chunks", [None, {"valid_time": 7}])
def test_emit_gives_the_bits_of_run(more, chunks):
    weather = gusty(100).drop_isel(valid_time=[40, 41])
    found = emit(weather.chunk(chunks) if chunks else weather, **SETTINGS, **more)
    assert not list(Path().iterdir())
    assert len(found.dust_emission.chunksizes.get("time", ())) >= (3 if chunks else 0)
    assert_as_run(found.compute(), weather, **more)


def test_emit_reads_only_the_blocks_that_are_asked_for():
    weather, read = gusty(200).chunk(valid_time=10), []

    def noted(block, block_id=None):
        read.append(block_id[0])
        return block

    weather["u10"].data = weather.u10.data.map_blocks(noted, meta=np.float32([]))
    found = emit(weather, **SETTINGS)
    assert read == []
    found.dust_emission[100].compute()
    assert set(read) == {10, 11}  # the warm-up reads only the rain


@pytest.mark.peer
def test_emit_on_a_cluster_from_zarr():
    distributed = pytest.importorskip("distributed")
    gusty(60).chunk(valid_time=12).to_zarr("in.zarr", zarr_format=2)
    weather = xr.open_zarr(Path("in.zarr").resolve())
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster),
    ):
        found = emit(weather, **SETTINGS).compute()
    assert_as_run(found, "in.zarr")


def test_emit_takes_no_settings_about_files():
    with pytest.raises(InputError, match="writes no file"):
        emit(gusty(), format="hemco")


def deflated():
    weather = gusty(90, (40, 50))
    weather.u10[17, 3, 3] = 80
    return [save(weather, "in.nc", encoding={name: {"zlib": True, "chunksizes": (7, 40, 30)} for name in weather})]


def running_totals():
    random = np.random.default_rng(0)
    rain = np.cumsum(random.random((40, 3, 4)) < 0.02, axis=0).astype(float)
    return [wrfout("in.nc", range(40), U10=random.uniform(5, 25, rain.shape), RAINNC=rain, VEGFRA=np.arange(40.0) / 2)]


@pytest.mark.parametrize("write", [deflated, running_totals, lambda: [save_grib(gusty(), "in.grib")], dialects.merra2])
def test_threads_keep_the_bytes(dustflux, write):
    flags = ["run", *write(), "--set", "soil_class=sand", "--checkpoint-every", 0]
    flags += [] if write in (running_totals, dialects.merra2) else BARE_SAND
    for threads in (1, 2, 5):
        dustflux(*flags, "--threads", threads, "-o", threads)
    assert Path("1").read_bytes() == Path("2").read_bytes() == Path("5").read_bytes()


def test_a_fault_that_a_thread_meets_is_an_ordinary_refusal(refused):
    weather = gusty(60)
    weather.u10[50] = 90
    assert "no lone spike" in refused("run", save(weather, "in.nc"), *BARE_SAND, "--threads", 3, "-o", "out.nc")
