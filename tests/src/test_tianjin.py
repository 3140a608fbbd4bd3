from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reference
from dustflux import EmissionModel, InputError, LandUse, LimitingFactor, Surface, erosion
from dustflux.papers import chen, chen_tables
from dustflux.transport import reach
from files import BARE, era5, gusty, output, save, surface_map, wrfout

SOIL = {"soil_below_10um": 0.3, "soil_10_to_15um": 0.15, "soil_15_to_20um": 0.05}
TIANJIN = ("--scheme", "tianjin", *(word for name, value in SOIL.items() for word in ("--set", f"{name}={value}")))


def flux(wind, farmland=0.0, grassland=0.0, cover_percent=0.0):
    tonnes = farmland * reference.farmland(wind) + 0.45 * grassland * reference.grassland(wind, cover_percent)
    return 0.5 * tonnes * reference.TONNES_PER_HECTARE_HOUR


def test_check_values_for_one_hour():
    assert erosion.modulus(10, 1, "farmland") == pytest.approx(0.077603, abs=1e-6)
    assert erosion.modulus(10, 1, "woodland", 0.2) == pytest.approx(0.054863, abs=1e-6)


@given(st.integers(0, 2**32 - 1))
def test_relative_error_is_below_1e_5(seed):
    wind, green = (np.random.default_rng(seed).random((2, 300)) * [[50], [1]]).astype(np.float32).astype(float)
    np.testing.assert_allclose(erosion.modulus(wind, 1, "farmland"), reference.farmland(wind), rtol=1e-5)
    np.testing.assert_allclose(
        erosion.modulus(wind, 1, "grassland", green), reference.grassland(wind, 100 * green), rtol=1e-5
    )


def test_onsets_classes_and_missing_wind():
    assert (erosion.modulus([0, 4.99, 5], 1, "farmland") > 0).tolist() == [False, False, True]
    assert (erosion.modulus([0, 7.99, 8], 1, "grassland") > 0).tolist() == [False, False, True]
    by_class = erosion.modulus([4.9, 5, 5.9, 6], 1, "farmland", parameters=erosion.ErosionParameters(wind_classes=True))
    np.testing.assert_allclose(by_class, reference.farmland([0, 5.5, 5.5, 6.5]), rtol=1e-5)
    assert np.isnan(erosion.modulus(np.nan, 1, "farmland"))
    assert np.isnan(erosion.modulus(3, 1, "grassland", np.nan))


def test_the_printed_wind_factor_gives_52_to_58_percent():
    speeds, hours = np.arange(17) + 0.5, np.array(chen_tables.WIND_HOURS).T
    printed = erosion.modulus(speeds, hours, "farmland", parameters=erosion.ErosionParameters(wind_scaling="printed"))
    np.testing.assert_allclose(printed, reference.farmland(speeds, hours, 0.89), rtol=1e-5)
    ratios = printed.sum(axis=1) / erosion.modulus(speeds, hours, "farmland").sum(axis=1)
    assert (round(ratios.min(), 2), round(ratios.max(), 2)) == (0.52, 0.58)


def test_reach_gives_the_distances_in_the_text():
    np.testing.assert_allclose(reach([5, 6, 7], 20) / 1000, [84.7, 101.7, 118.6], atol=0.051)


def test_the_papers_tables_follow_within_the_stated_tolerances():
    table_1, farmland, grassland, _, _, totals = (table.rows for table in chen.reproduce().tables)

    def pairs(rows, column):
        entries = [row[column] for name, row in rows.items() if name != "total"]
        return [entry.computed for entry in entries], [float(entry.printed) for entry in entries]

    for column in range(3):
        np.testing.assert_allclose(*pairs(table_1, column), atol=5.3)
    np.testing.assert_allclose(*pairs(farmland, 1), rtol=0.0025)
    np.testing.assert_allclose(*pairs(grassland, 0), atol=0.07)
    np.testing.assert_allclose(pairs(totals, 0)[0], [58000, 21000, 19400], rtol=0.02)


def test_reproduce_prints_totals_and_errata(dustflux):
    text = dustflux("reproduce").out
    for words in ("171550 / 171484", "58000 / 57974", "0.893", "23,640", "0.4 (erratum: 0.3) / 0.3", "values match"):
        assert words in text


def test_reproduce_fails_when_the_formula_is_wrong(dustflux, monkeypatch):
    monkeypatch.setitem(erosion._WIND_FACTORS, "corrected", 1 / 0.89)
    assert "do NOT match" in dustflux("reproduce", status=1).out


def test_model_on_land_use_classes():
    model = EmissionModel(Surface(land_use=[*LandUse, np.nan], **SOIL), scheme="tianjin", diagnostics=True)
    found = model.step(3600.0, wind_speed=10.0, precipitation_rate=0.0, green_fraction=0.2)
    expected = [flux(10, use is LandUse.FARMLAND, use in (LandUse.GRASSLAND, LandUse.WOODLAND), 20) for use in LandUse]
    np.testing.assert_allclose(found, [*expected, np.nan], rtol=1e-5)
    np.testing.assert_allclose(model.by_size(found), np.outer([0.6, 0.3, 0.1], found), rtol=1e-6)
    assert model.diagnostics["limiting_factor"][LandUse.BARREN] == LimitingFactor.NOT_ERODIBLE


def test_model_takes_the_rain_and_snow_masks():
    model = EmissionModel(Surface(farmland_fraction=[0.5] * 3, grassland_fraction=0.3, **SOIL), scheme="tianjin")
    found = model.step(
        60.0, wind_speed=12.0, precipitation_rate=[0, 1e-3, 0], snow_cover=[0, 0, 0.75], green_fraction=0.1
    )
    np.testing.assert_allclose(found, flux(12, 0.5, 0.3, 10) * np.array([1, 0, 0.25]), rtol=1e-5)


@pytest.mark.parametrize(
    ("surface", "weather", "message"),
    [
        ({"farmland_fraction": 0.7, "grassland_fraction": 0.7}, {}, "more than the whole cell"),
        ({"land_use": "farmland", "soil_below_10um": 0.9}, {}, "more than the whole soil"),
        ({"land_use": "farmland", "farmland_fraction": 1}, {}, "not both"),
        ({"land_use": "grassland"}, {}, "needs green_fraction"),
        ({"land_use": "grassland"}, {"green_fraction": 35.0}, "green_fraction is 35"),
    ],
)
def test_model_refuses(surface, weather, message):
    with pytest.raises(InputError, match=message):
        EmissionModel(Surface(**surface), scheme="tianjin").step(1.0, wind_speed=9.0, precipitation_rate=0.0, **weather)


def test_run_on_farmland_says_that_the_soil_is_assumed(dustflux):
    report = dustflux(
        "run", save(era5(u10=10), "in.nc"), "-o", "out.nc", "--scheme", "tianjin", "--set", "land_use=farmland"
    ).out
    assert "no soil_below_10um: 0.355 is assumed" in report
    by_size = output().dust_emission_by_size[:, 0, 0, 0] / reference.TONNES_PER_HECTARE_HOUR
    np.testing.assert_allclose(by_size, 0.077603 * np.array([426, 135, 121]) / 1200, rtol=2e-5)
    assert output().bin_upper_diameter.values.tolist() == [10, 15, 20]


@pytest.mark.parametrize(("name", "codes"), [("USGS", [2, 7, 16, 19]), ("MODIFIED_IGBP_MODIS_NOAH", [12, 10, 17, 16])])
def test_land_use_from_wrf_classes(dustflux, name, codes):
    path = wrfout("in.nc", [1], attrs={"MMINLU": name}, LU_INDEX=np.tile(codes, (3, 1)) * 1.0, VEGFRA=20.0)
    dustflux("run", path, "-o", "out.nc", *TIANJIN)
    np.testing.assert_allclose(output().dust_emission[0, 0], [flux(15, 1), flux(15, 0, 1, 20), 0, 0], rtol=1e-5)


def test_wrf_fractions_come_before_classes_and_a_flag_before_both(dustflux):
    shares = np.zeros((1, 24, 1, 1))
    shares[0, [1, 6, 10, 18], 0, 0] = 0.2, 0.3, 0.1, 0.4
    dustflux("run", wrfout("in.nc", [1], LU_INDEX=19.0, LANDUSEF=shares), "-o", "out.nc", *TIANJIN)
    np.testing.assert_allclose(output().dust_emission, flux(15, 0.2, 0.4), rtol=1e-5)
    dustflux("run", "in.nc", "-o", "set.nc", *TIANJIN, "--set", "land_use=farmland")
    np.testing.assert_allclose(output("set.nc").dust_emission, flux(15, 1), rtol=1e-5)


def test_land_use_from_ecmwf_vegetation_and_from_a_users_map(dustflux):
    dustflux("run", save(era5(cvl=0.6, tvl=1, cvh=0.3, tvh=5), "in.nc"), "-o", "out.nc", *TIANJIN, *BARE)
    np.testing.assert_allclose(output().dust_emission, flux(15, 0.6, 0.3), rtol=1e-5)
    save(surface_map([41, 42], [100, 101], land_use=np.array([[1, 6], [1, 6]])), "use.nc")
    dustflux("run", "in.nc", "-o", "map.nc", "--surface", "use.nc", *TIANJIN)
    np.testing.assert_allclose(output("map.nc").dust_emission[0, 0], [flux(15, 1)] * 2 + [0, 0], rtol=1e-5)


def test_absent_land_use_is_named(refused):
    assert "--set land_use=farmland" in refused("run", save(era5(), "in.nc"), "-o", "out.nc", *TIANJIN, *BARE)


def test_ranks_give_the_same_bytes(dustflux, mpiexec):
    weather = gusty(40, (3, 23), cvl=0.6, tvl=np.repeat([[1], [2], [0]], 23, axis=1), cvh=0, tvh=0)
    arguments = "run", save(weather, "in.nc"), *TIANJIN, "--set", "green_fraction=0.2"
    dustflux(*arguments, "-o", "alone.nc")
    mpiexec(3, *arguments, "-o", "shared.nc")
    assert Path("shared.nc").read_bytes() == Path("alone.nc").read_bytes()
