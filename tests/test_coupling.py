import ctypes
import math
import os
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate

import reference
from conftest import BIN, ROOT
from dustflux import EmissionModel, InputError, SourceArea, Surface, add_to_tracers, sizes
from dustflux_drivers.couplers.bmi import DustfluxBmi
from dustflux_drivers.couplers.library import LIBRARY, build_library

GALE = {"wind_speed": 15.0, "precipitation_rate": 0.0, "green_fraction": 0.0}


def shares(layout):
    model = EmissionModel(Surface(soil_class="sand"), bins=layout)
    flux = model.step(1.0, **GALE)
    return model.by_size(flux) / flux


def test_size_check_values():
    np.testing.assert_allclose(shares("gocart"), [0.04355, 0.10642, 0.21941, 0.48600, 0.14462], atol=1e-5)
    np.testing.assert_allclose(shares("pm"), [0.071, 0.730], atol=5e-4)
    assert shares("geos-chem-4").sum() == pytest.approx(0.855, abs=5e-4)


@pytest.mark.parametrize("layout", [*sizes.LAYOUTS, "0,0.5,7,20"])
def test_bins_are_integrals_of_the_curve_and_are_not_renormalised(layout):
    def per_log_diameter(log_diameter):
        diameter = math.exp(log_diameter)
        return (
            diameter
            * (1 + math.erf(math.log(diameter / 3.4) / math.sqrt(2) / math.log(3)))
            * math.exp(-((diameter / 12) ** 3))
        )

    def volume(lower, upper):
        return integrate.quad(per_log_diameter, math.log(max(lower, 0.2)), math.log(upper), epsabs=0)[0]

    bins = sizes.size_bins(layout)
    np.testing.assert_allclose(
        shares(layout), np.divide(list(map(volume, bins.lower, bins.upper)), volume(0, 20)), rtol=1e-5
    )


def test_a_schemes_own_bins_are_kept_when_they_are_regrouped():
    surface = Surface(land_use="farmland", soil_below_10um=0.3, soil_10_to_15um=0.15, soil_15_to_20um=0.05)
    model = EmissionModel(surface, "tianjin", bins=[0, 2.5, 10, 20])
    flux = model.step(1.0, **GALE)
    fine = 0.6 * sizes.share_below(2.5) / sizes.share_below(10)
    np.testing.assert_allclose(model.by_size(flux) / flux, [fine, 0.6 - fine, 0.4], rtol=1e-6)


@pytest.mark.parametrize("layout", ["geos", "5", "1,1", "0,2e-6,1e-5", "0,50", [3, 2], [[0, 1]]])
def test_bad_bins_are_refused(layout):
    with pytest.raises(InputError, match="bins"):
        sizes.size_bins(layout)


def test_elements_by_source_area_and_from_a_users_map():
    surface = Surface(
        soil_class=[2, 2, 2, 0], source_area=[SourceArea.CHINA_3, 1, 0, 0], ca_fraction=0.1, zn_fraction=1e-4
    )
    model = EmissionModel(surface, elements="Fe,Ca,Zn")
    expected = [[0.0275, 0.0202, np.nan, 0], [0.1, 0.1, 0.1, 0], [1e-4, 1e-4, 1e-4, 0]]
    np.testing.assert_allclose(
        model.by_element(model.step(1.0, **GALE)), reference.flux(15) * np.array(expected), rtol=1e-5
    )
    with pytest.raises(InputError, match="needs pb_fraction"):
        EmissionModel(surface, elements=["Pb"])


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_contiguous_arrays_are_not_copied(order, dtype):
    wind, rain, green, out = (np.full((300, 400), value, dtype, order) for value in (15, 0, 0, 0))
    model = EmissionModel(Surface(soil_class=np.full(wind.shape, 2, order=order)))
    model.step(60.0, wind_speed=wind, precipitation_rate=rain, green_fraction=green, out=out)
    tracemalloc.start()
    model.step(60.0, wind_speed=wind, precipitation_rate=rain, green_fraction=green, out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < wind.size / 10


@pytest.mark.parametrize("order", "CF")
def test_tracers_gain_what_the_budget_counts(order):
    random = np.random.default_rng(0)
    area, density, depth = random.uniform([[[1e7]], [[0.9]], [[20]]], [[[2e7]], [[1.3]], [[80]]], (3, 4, 5))
    model = EmissionModel(Surface(soil_class="sand", cell_area=np.asarray(area, order=order)), bins=[0, 2, 20])
    host = np.zeros((6, 7, 3, 2), order=order)  # rows and columns with a halo, levels, bins
    expected = 0
    for dt in (7.5, 600.0, 31.0):
        wind = np.where(random.random((4, 5)) < 0.1, np.nan, random.uniform(5, 25, (4, 5)))
        by_size = model.by_size(model.step(dt, **GALE | {"wind_speed": wind}))
        add_to_tracers(
            [host[1:-1, 1:-1, 0, n] for n in range(2)],
            by_size,
            dt=dt,
            air_density=density,
            layer_depth=depth,
            unit=1e-9,
        )
        expected += (reference.flux(np.nan_to_num(wind)) * area).sum() * dt
    assert model.total_mass() == pytest.approx(expected, rel=1e-5)
    assert 1e-9 * (host.sum(axis=(2, 3))[1:-1, 1:-1] * density * depth * area).sum() == pytest.approx(
        expected, rel=1e-5
    )
    restarted = EmissionModel(model.surface)
    restarted.set_state(model.get_state())
    assert restarted.total_mass() == model.total_mass()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"air_density": 1200}, "air_density is 1200"),
        ({"layer_depth": np.nan}, "layer_depth"),
        ({"dt": -1}, "dt"),
        ({"flux": np.ones((2, 4))}, "shape"),
    ],
)
def test_refused_tracers_are_left_alone(change, message):
    tracers = np.zeros((2, 3))
    with pytest.raises(InputError, match=message):
        add_to_tracers(
            **{"tracers": list(tracers), "flux": np.ones((2, 3)), "dt": 1, "air_density": 1, "layer_depth": 50} | change
        )
    assert not tracers.any()


def test_the_plume_example_closes_its_budget_on_the_hosts_ranks(mpiexec):
    lines = mpiexec(2, ROOT / "examples/plume.py", program=sys.executable).out.splitlines()
    budget = {line.split()[0]: float(line.split()[1]) for line in lines}
    fates = [budget[name] for name in ("airborne", "deposited", "outflow")]
    assert min(fates) > 0.001 * budget["emitted"]
    assert sum(fates) == pytest.approx(budget["emitted"], rel=1e-6)
    assert Path("plume.png").exists()


BMI_CONFIG = """
shape = [2, 3]
time_step = 3600
end_time = 864000
bins = "pm"
elements = ["Fe"]
[set]
soil_class = "sand"
source_area = "china_3"
wind_speed = 15
precipitation_rate = 0
green_fraction = 0
"""


def bmi(config=BMI_CONFIG):
    Path("bmi.toml").write_text(config)
    component = DustfluxBmi()
    component.initialize("bmi.toml")
    return component


def test_bmi_follows_the_model():
    component = bmi()
    total, _, pm10, iron = map(component.get_value_ptr, component.get_output_var_names())
    component.set_value("land_surface_10m-above_air_flowing__speed", np.arange(10.0, 16))
    component.get_value_ptr("land_fraction")[:] = 0.5
    component.set_value_at_indices("precipitation_rate", np.array([5]), np.array([1e-3]))
    component.update()
    expected = 0.5 * reference.flux(np.arange(10, 16))
    np.testing.assert_allclose([total, pm10 / 0.73, iron / 0.0275], [expected * (np.arange(6) < 5)] * 3, rtol=1e-3)
    component.set_value("precipitation_rate", np.zeros(6))
    component.update_until(49 * 3600 - 1)
    assert total[5] == 0
    component.update_until(49 * 3600)
    assert total[5] == pytest.approx(expected[5], rel=1e-5)
    with pytest.raises(InputError, match="fixed after the first update"):
        component.set_value("soil_class", np.ones(6))


def test_bmi_never_guesses_an_input():
    component = bmi(BMI_CONFIG.replace("wind_speed = 15", ""))
    with pytest.raises(InputError, match="needs wind_speed"):
        component.update()
    assert component.get_current_time() == 0


def test_bmi_tester_passes():
    bmi()
    command = [
        BIN / "bmi-test",
        "dustflux_drivers.couplers.bmi:DustfluxBmi",
        "--root-dir",
        ".",
        "--config-file",
        "bmi.toml",
    ]
    # Its stages share fixtures from a folder above them, which pytest 8 and later do not search unless told.
    done = subprocess.run(
        command,
        capture_output=True,
        text=True,
        env=os.environ | {"PYTEST_ADDOPTS": "--confcutdir=/ -p no:cacheprovider"},
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(" passed") >= 4


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("no C compiler")
    folder = tmp_path_factory.mktemp("library")
    build_library(folder, overwrite=False)
    return folder


def test_a_fortran_host_gets_pythons_bits_and_messages(library):
    if not shutil.which("gfortran"):
        pytest.skip("gfortran is not installed")
    flags = ["-std=f2018", "-Wall", "-Werror", "-fcheck=bounds", "-ffpe-trap=invalid,zero,overflow"]
    sources = [library / "dustflux.f90", ROOT / "examples/host.f90"]
    subprocess.run(
        ["gfortran", *flags, *sources, f"-L{library}", "-ldustflux", f"-Wl,-rpath,{library}", "-o", "host"], check=True
    )
    done = subprocess.run(["./host"], capture_output=True, text=True, env={"PATH": "/usr/bin:/bin"})
    assert done.returncode == 0, done.stderr
    lines = done.stdout.splitlines()

    model = EmissionModel(Surface(soil_class=1 + np.arange(1, 13).reshape(3, 4) % 3, cell_area=1e8), bins="cmaq")
    j, i = np.indices((3, 4)) + 1
    for n in range(1, 7):
        flux = model.step(
            15000.0 * n,
            wind_speed=9 + i + 2 * j + 0.5 * n,
            precipitation_rate=1e-3 * (i == 2) * (n == 2),
            green_fraction=0.1,
        )
        np.testing.assert_array_equal(np.array(lines[n - 1].split()[1:], np.float32), flux.ravel())
    np.testing.assert_array_equal(np.array(lines[6].split()[1:], np.float32), model.by_size(flux).ravel())
    assert float(lines[7].split()[1]) == model.total_mass() > 0
    for line, message in zip(
        lines[8:], ("green_fraction is 35", "wind_speed has 30 values", "There is no model"), strict=True
    ):
        assert line.startswith(f"refused 2 {message}")


def test_the_c_interface_answers_misuse_with_a_status(library):
    c, model, size = ctypes.CDLL(str(library / LIBRARY)), ctypes.c_int(), ctypes.c_size_t
    c.dustflux_message.restype = ctypes.c_char_p
    values = (ctypes.c_float * 3)(2, 2, 2)
    assert c.dustflux_create(ctypes.byref(model), size(3), b"gillette-passi") == 0
    assert c.dustflux_message() == b""
    for call, message in (
        (lambda: c.dustflux_create(None, size(3), b"gillette-passi"), b"null"),
        (lambda: c.dustflux_create(ctypes.byref(model), size(3), None), b"null"),
        (lambda: c.dustflux_create(ctypes.byref(model), size(2**60), b"tianjin"), b"cannot have"),
        (lambda: c.dustflux_create(ctypes.byref(model), size(3), b"\xff" * 3000), b"Unknown scheme"),
        (lambda: c.dustflux_set_option(model, b"constant", b"much"), b"constant is 'much'"),
        (lambda: c.dustflux_set_float(model, b"soil_class", None, size(3)), b"null"),
        (lambda: c.dustflux_set_float(model, b"soil_class", values, size(10**9)), b"has 1000000000 values"),
        (lambda: c.dustflux_set_float(model, b"state", values, size(3)), b"double precision"),
        (lambda: c.dustflux_step(model, ctypes.c_double(60)), b"needs soil_class"),
        (
            lambda: (
                c.dustflux_set_float(model, b"soil_class", values, size(3))
                or c.dustflux_get_float(model, b"dust_emission", values, size(3))
            ),
            b"before a step",
        ),
    ):
        assert call() == 2
        assert message in c.dustflux_message()
