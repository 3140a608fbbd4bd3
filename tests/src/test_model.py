import os
import pickle
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import reference
from conftest import ROOT
from dustflux import EmissionModel, InputError, SoilClass, Surface

GALE = {"wind_speed": 15.0, "green_fraction": 0.0}
WIND = np.random.default_rng(0).uniform(5, 25, (4, 6)).astype(np.float32)


def sand(shape=(4, 6), order="C", **parameters):
    return EmissionModel(Surface(soil_class=np.full(shape, SoilClass.SAND, order=order)), **parameters)


def blow(model, wind, **options):
    return model.step(dt=3600.0, wind_speed=wind, precipitation_rate=0.0, green_fraction=0.0, **options)


LAYOUTS = {
    "float64": lambda values: values.astype(np.float64),
    "fortran": np.asfortranarray,
    "halo view": lambda values: np.pad(values, 1)[1:-1, 1:-1],
    "reversed view": lambda values: values[::-1].copy()[::-1],
    "big-endian": lambda values: values.astype(">f4"),
    "unmasked": np.ma.masked_invalid,
    "list": np.ndarray.tolist,
    "xarray": xr.DataArray,
}


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_bits(layout, order):
    np.testing.assert_array_equal(blow(sand(order=order), LAYOUTS[layout](WIND)), blow(sand(), WIND))


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("layout", ["float64", "fortran", "halo view", "unmasked"])
def test_out_receives_the_flux_in_any_layout(layout, order):
    out = LAYOUTS[layout](np.zeros_like(WIND))
    assert blow(sand(order=order), WIND, out=out) is out
    np.testing.assert_array_equal(out, blow(sand(), WIND))


@pytest.mark.parametrize("shape", [(), (1,), (0,), (3, 0), (2, 3, 4)])
def test_any_shape_works(shape):
    for wind in (15, np.float32(15), np.full(shape, 15)):
        flux = blow(sand(shape), wind)
        assert flux.shape == shape
        np.testing.assert_allclose(flux, 1.10005e-7, rtol=1e-5)


def test_masked_values_are_missing_whatever_lies_beneath():
    wind = np.ma.array([15.0, 9e36], mask=[False, True])
    np.testing.assert_allclose(blow(sand((2,)), wind), [1.10005e-7, np.nan], rtol=1e-5)
    assert np.isnan(blow(sand((2,)), np.ma.masked)).all()
    assert np.isnan(blow(EmissionModel(Surface(soil_class=np.ma.array([-9], mask=True))), 15.0)).all()


def test_results_and_surface_are_not_shared_with_the_caller():
    soil = np.full(3, 2.0, np.float32)
    surface = Surface(soil_class=soil)
    soil[:] = 0
    model = EmissionModel(surface)
    first = blow(model, 15.0)
    blow(model, 0.0)
    assert (first > 0).all()


@given(st.integers(1, 199))
def test_a_cell_does_not_depend_on_where_its_tile_ends(cut):
    random = np.random.default_rng(cut)
    wind, water, z0 = random.uniform(5, 40, 200), random.uniform(0, 0.1, 200), random.uniform(1e-6, 1e-4, 200)

    def on(tile):
        surface = Surface(roughness_length=z0[tile], clay_fraction=0.05, porosity=0.4)
        return blow(EmissionModel(surface, soil_moisture=True), wind[tile], soil_moisture=water[tile])

    np.testing.assert_array_equal(np.r_[on(slice(cut)), on(slice(cut, None))], on(slice(None)))


def seconds_until_dust(model, lengths):
    assert model.step(3600.0, precipitation_rate=0.1 / 3600, **GALE) == 0
    return np.cumsum(lengths)[next(n for n, dt in enumerate(lengths) if model.step(dt, precipitation_rate=0.0, **GALE))]


def test_rain_stops_dust_for_48_hours():
    assert seconds_until_dust(sand(()), [3600.0] * 50) == 48 * 3600


def test_drizzle_below_the_threshold_does_not_wet():
    assert sand(()).step(3600.0, precipitation_rate=0.0999 / 3600, **GALE) > 0


@pytest.mark.parametrize("lengths", [np.full(75000, 7 / 3), np.random.default_rng(1).uniform(0.5, 9, 40000)])
def test_the_clock_does_not_drift_at_short_steps(lengths):
    elapsed = np.cumsum(lengths)
    assert seconds_until_dust(sand(()), lengths) == elapsed[np.searchsorted(elapsed, 48 * 3600 - 0.005)]


@given(st.lists(st.tuples(st.sampled_from([60.0, 900.0, 3600.0, 86400.0, 1e9, 1234.56]), st.booleans()), max_size=30))
def test_the_clock_follows_the_rule_for_any_steps(steps):
    model, since = sand(()), np.inf
    for dt, rains in steps:
        since = 0 if rains else since + dt
        assert (model.step(dt, precipitation_rate=1e-3 * rains, **GALE) > 0) == (since >= 48 * 3600)
    assert model.get_state().time_since_rain == pytest.approx(since if since < 48 * 3600 else np.inf)


def test_state_continues_a_run_exactly_in_either_memory_order():
    rain = np.where(np.random.default_rng(2).random((90, 4, 6)) < 0.02, 1.0, 0.0)
    first, second = sand(), sand(order="F")
    for rate in rain[:40]:
        first.step(3600.0, precipitation_rate=rate * reference.MM_PER_HOUR, **GALE)
    second.set_state(pickle.loads(pickle.dumps(first.get_state())))
    later = [second.step(3600.0, precipitation_rate=rate * reference.MM_PER_HOUR, **GALE) for rate in rain[40:]]
    np.testing.assert_array_equal(np.array(later) > 0, reference.dry_mask(rain)[40:])


def with_one(value, usual):
    values = np.full((4, 6), usual, np.float32)
    values[3, 1] = value
    return values


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"green_fraction": 35.0}, "green_fraction is 35"),
        ({"green_fraction": with_one(35, 0)}, r"green_fraction is 35 at index \(3, 1\)"),
        ({"wind_speed": with_one(-1, 5)}, "wind_speed is -1"),
        ({"wind_speed": with_one(np.inf, 5)}, "wind_speed is inf"),
        ({"wind_speed": 1e300}, "wind_speed is 1e"),
        ({"precipitation_rate": with_one(-1e-4, 0)}, "precipitation_rate is -0.0001"),
        ({"precipitation_rate": 2.5}, "precipitation_rate is 2.5.*kg m-2 s-1"),
        ({"snow_cover": with_one(80, 0)}, "snow_cover is 80"),
        ({"snow_depth": -1.0}, "snow_depth is -1"),
        ({"snow_cover": 0.0, "snow_depth": 0.0}, "only one of snow_cover and snow_depth"),
        ({"wind_speed": WIND.T}, r"wind_speed has shape \(6, 4\)"),
        ({"wind_speed": WIND[0]}, r"wind_speed has shape \(6,\)"),
        ({"wind_speed": "fast"}, "wind_speed must be a number"),
        ({"wind_speed": None}, "wind_speed must be a number"),
        ({"wind_sped": 1.0}, "wind_sped.*Did you mean 'wind_speed'"),
        ({"soil_moisture": 0.1}, "soil_moisture would be ignored"),
        ({"soil_class": 1}, "pass it to Surface"),
        ({"dt": -60.0}, "dt is -60"),
        ({"dt": 0}, "dt is 0"),
        ({"dt": np.nan}, "dt is nan"),
        ({"dt": np.timedelta64(1, "h")}, "dt is"),
        ({"out": np.zeros(3)}, "out has shape"),
        ({"out": np.zeros((4, 6), int)}, "out must be"),
    ],
)
def test_a_refused_step_names_the_cause_and_changes_nothing(change, message):
    model = sand()
    model.step(3600.0, precipitation_rate=np.where(WIND > 15, 1e-3, 0), **GALE)
    before = model.get_state()
    with pytest.raises(InputError, match=message):
        model.step(**{"dt": 10.004, "precipitation_rate": np.where(WIND < 10, 1e-3, 0)} | GALE | change)
    np.testing.assert_array_equal(model.get_state().time_since_rain, before.time_since_rain)
    assert model.get_state().clock_remainder == before.clock_remainder


def test_out_holds_no_result_after_a_refused_step():
    out = np.zeros((4, 6))
    with pytest.raises(InputError):
        blow(sand(), with_one(-1, 15), out=out)
    assert np.isnan(out).all()


def test_a_step_names_every_absent_field():
    with pytest.raises(InputError, match="needs green_fraction; precipitation_rate"):
        sand().step(60.0, wind_speed=3.0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Surface(soil_class=9), "soil_class is 9"),
        (lambda: Surface(soil_class=[1.5]), "soil_class is 1.5"),
        (lambda: Surface(soil_class="loam"), "Unknown soil_class 'loam'"),
        (lambda: Surface(soil_class=[1, 2], land_fraction=[1, 1, 1]), "differ in shape"),
        (lambda: Surface(roughness_length=0.0), "roughness_length is 0"),
        (lambda: Surface(soil=1), "Unknown surface field 'soil'"),
        (lambda: Surface(green_fraction=0), "pass it to step"),
        (lambda: EmissionModel(Surface(land_fraction=1)), "needs soil_class or"),
        (lambda: sand(soil_moisture=True), "needs clay_fraction; porosity"),
        (lambda: sand(scheme="gilette"), "Unknown scheme"),
        (lambda: sand(constnt=1), "Did you mean 'constant'"),
        (lambda: sand(constant=-1), "constant is -1"),
        (lambda: sand(frozen_soil="maybe"), "true or false"),
        (lambda: sand().set_state(sand((2,)).get_state()), "has shape"),
        (lambda: sand().set_state(replace(sand().get_state(), version=99)), "version 99"),
        (lambda: sand().set_state(replace(sand().get_state(), time_since_rain=-WIND)), "negative"),
    ],
)
def test_bad_setups_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()


STEP = """
import sys, dustflux
model = dustflux.EmissionModel(dustflux.Surface(soil_class="sand"))
assert model.step(1.0, wind_speed=15.0, precipitation_rate=0.0, green_fraction=0.0) > 0
from dustflux_kernels.gillette_passi import emit
print(sum(emit.stats.cache_hits.values()), emit.stats.cache_path is None)
print(sorted({"xarray", "netCDF4", "mpi4py", "h5py", "dustflux_drivers"} & set(sys.modules)))
"""


def python(**environment):
    return subprocess.run(
        [sys.executable, "-c", STEP], env=os.environ | environment, capture_output=True, text=True, check=True
    ).stdout


def test_compiled_code_is_cached_and_no_driver_library_is_loaded(tmp_path):
    assert python(NUMBA_CACHE_DIR=str(tmp_path)) == "0 False\n[]\n"
    assert python(NUMBA_CACHE_DIR=str(tmp_path)) == "1 False\n[]\n"


def test_runs_where_no_cache_can_be_written(tmp_path):
    # A file where each cache folder would go stops even the superuser.
    kernels = shutil.copytree(
        ROOT / "kernels/dustflux_kernels", tmp_path / "dustflux_kernels", ignore=lambda *_: ["__pycache__"]
    )
    (kernels / "__pycache__").touch()
    blocked = str(kernels / "__pycache__" / "cache")
    assert python(NUMBA_CACHE_DIR=blocked, XDG_CACHE_HOME=blocked, HOME=blocked).startswith("0 True")
