"""Synthetic WRF files. B17 to B22 are public reports of how other tools misread them."""

import netCDF4
import numpy as np
import pyproj
import pytest
import xarray as xr

import dustflux_drivers
import reference
from dustflux import LandUse, SoilClass
from files import output, rain_mm_per_hour, read, save, wrfout


def test_rain_is_the_difference_of_all_three_totals_b19():
    frames = [wrfout(f"wrfout_{n}", [n + 5], RAINC=2.0 + n, RAINNC=7.0 + n * n, RAINSH=0.5 * n) for n in range(4)]
    np.testing.assert_allclose(rain_mm_per_hour(frames), [0, 2.5, 4.5, 6.5], rtol=1e-6)


def test_buckets_are_added_back_in_double_precision_b17():
    fields = {"RAINNC": [99.5, 99.75, 0.25], "I_RAINNC": [90000, 90000, 90001], "I_RAINC": 0}
    np.testing.assert_allclose(
        rain_mm_per_hour(wrfout("in.nc", [5, 6, 7], attrs={"BUCKET_MM": 100.0}, **fields)), [0, 0.25, 0.5], rtol=1e-6
    )


def test_a_restart_carries_its_totals_on():
    first = wrfout("a.nc", [0, 1, 2], RAINC=[0.0, 1, 3])
    second = wrfout("b.nc", [2, 3, 4], attrs={"START_DATE": "2020-03-01_02:00:00"}, RAINC=[3.0, 7, 7])
    np.testing.assert_allclose(rain_mm_per_hour([second, first]), [0, 1, 2, 4, 0], rtol=1e-6)


def test_runs_are_never_differenced_and_the_older_one_wins_an_overlap_b18():
    older = wrfout("b.nc", [0, 1, 2, 3], RAINC=[0.0, 1, 2, 3], U10=11.0)
    overlapping = wrfout("a.nc", [2, 3, 4, 5], "2020-03-01_02:00:00", RAINC=[0.0, 20, 25, 25], U10=12.0)
    following = wrfout("c.nc", [6, 7], "2020-03-01_06:00:00", RAINC=[0.0, 40], U10=13.0)
    found = read([older, overlapping, following], "wind_speed", "precipitation_rate")
    np.testing.assert_allclose(3600 * found.precipitation_rate[:, 0, 0], [0, 1, 1, 1, 5, 0, 0, 40], rtol=1e-6)
    assert found.wind_speed[:, 0, 0].values.tolist() == [11] * 4 + [12] * 2 + [13] * 2


def test_totals_that_fall_mark_a_new_run_whatever_the_start_date_says():
    found = read(wrfout("in.nc", range(1, 5), RAINC=[5.0, 6, 0, 2]), "wind_speed", "precipitation_rate")
    np.testing.assert_allclose(3600 * found.precipitation_rate[1:, 0, 0], [1, 0, 2], rtol=1e-6)
    assert "2020-03-01 03:00" in found.notes


@pytest.mark.parametrize(("start", "first"), [("2020-03-01_00:00:00", 0.3), ("2020-02-01_00:00:00", 1e-4)])
def test_the_first_friction_velocity_of_a_run_is_missing_b18(start, first):
    found = read(wrfout("in.nc", [0, 1], start, UST=[first, 0.5]), "friction_velocity")
    np.testing.assert_array_equal(found.friction_velocity[:, 0, 0], [np.nan, 0.5])


@pytest.mark.parametrize("units", ["minutes since 2020-03-01 00:00:00", "minutes since simulation start", ""])
def test_xtime_stands_in_for_times_b21(units):
    subset = xr.load_dataset(wrfout("whole.nc", [1, 2])).drop_vars("Times")
    subset["XTIME"] = "Time", np.float32([60, 120]), {"units": units}
    np.testing.assert_array_equal(read(save(subset, "in.nc")).time, read("whole.nc").time)


def test_vegfra_is_percent_even_in_a_desert_b22():
    np.testing.assert_allclose(
        read(wrfout("in.nc", [1, 2], VEGFRA=0.5), "wind_speed", "green_fraction").green_fraction, 0.005
    )


def test_adaptive_time_steps_make_no_gaps():
    summary = dustflux_drivers.run(wrfout("in.nc", np.arange(1, 7) + np.array([0, 7, 21, 3, 40, 0]) / 3600), "out.nc")
    assert "gap" not in str(summary)
    assert summary.total_mass == pytest.approx(6 * 3600 * reference.flux(15) * 12e8, rel=1e-4)


def test_a_wrf_dataset_in_memory():
    dustflux_drivers.run(xr.load_dataset(wrfout("in.nc", [1, 2], RAINC=[0.0, 1.0])), "out.nc")
    np.testing.assert_allclose(output().dust_emission[:, 0, 0], [reference.flux(15), 0], rtol=1e-5)


def test_land_use_codes_follow_the_files_own_table_and_attributes():
    codes = np.tile([16.0, 17, 40, 13], (3, 1))
    usgs = read(wrfout("usgs.nc", [1], LU_INDEX=codes, attrs={"ISLAKE": 40}), "land_use").land_use[0]
    modis = read(
        wrfout("modis.nc", [1], LU_INDEX=codes, attrs={"MMINLU": "MODIFIED_IGBP_MODIS_NOAH"}), "land_use"
    ).land_use[0]
    assert usgs.values.tolist() == [LandUse.WATER, LandUse.WETLAND, LandUse.WATER, LandUse.WOODLAND]
    assert modis.values.tolist() == [LandUse.BARREN, LandUse.WATER, LandUse.URBAN, LandUse.URBAN]


def test_every_soil_type_has_its_class():
    found = read(wrfout("in.nc", [1], shape=(1, 19), ISLTYP=np.arange(1, 20)[None]), "soil_class").soil_class[0]
    expected = (
        ["sand"] * 3 + ["disturbed"] * 3 + ["crust"] * 6 + ["vegetated"] + ["none"] * 3 + ["crust", "none", "sand"]
    )
    assert [SoilClass(code).label for code in found.values] == expected


PROJECTIONS = {
    "lambert": ({"MAP_PROJ": 1, "TRUELAT1": 30.0, "TRUELAT2": 60.0}, "+proj=lcc +lat_1=30 +lat_2=60 +lat_0=45"),
    "southern lambert": (
        {"MAP_PROJ": 1, "TRUELAT1": -30.0, "TRUELAT2": -30.0},
        "+proj=lcc +lat_1=-30 +lat_2=-30 +lat_0=-50",
    ),
    "polar": ({"MAP_PROJ": 2, "TRUELAT1": 60.0}, "+proj=stere +lat_0=90 +lat_ts=60"),
    "southern polar": ({"MAP_PROJ": 2, "TRUELAT1": -71.0}, "+proj=stere +lat_0=-90 +lat_ts=-71"),
    "mercator": ({"MAP_PROJ": 3, "TRUELAT1": 20.0}, "+proj=merc +lat_ts=20 +y_0=-5e6"),
    "lat-lon": ({"MAP_PROJ": 6}, "+proj=eqc +lat_0=50"),
}


@pytest.mark.parametrize("stride", [1, 3])
@pytest.mark.parametrize("name", PROJECTIONS)
def test_true_cell_areas_without_map_factors(name, stride):
    attrs, definition = PROJECTIONS[name]
    projection, size = pyproj.Proj(f"{definition} +lon_0=179.9 +R=6370000"), 1e4 * stride
    y, x = (np.indices((4, 5)) - 1.3) * size
    longitude, latitude = projection(x, y, inverse=True)
    path = wrfout("in.nc", [1], shape=(4, 5), attrs=attrs, coordinates=(latitude, longitude), AREA2D=1e8)
    corners = projection(
        x[3, 2] + size / 2 * np.array([-1, 1, 1, -1]), y[3, 2] + size / 2 * np.array([-1, -1, 1, 1]), inverse=True
    )
    expected = pyproj.Geod(a=6370000, f=0).polygon_area_perimeter(*corners)[0]
    assert read(path).area[3, 2].item() == pytest.approx(expected, rel=1e-3)


def unfinished():
    with netCDF4.Dataset(wrfout("in.nc", [1, 2]), "a") as file:
        file["U10"][2] = 1.0
    return ["in.nc"]


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: [wrfout("in.nc", [1, 2], XLAT=[10.0, 10.1])], "moving nest"),
        (lambda: [wrfout("a.nc", [1]), wrfout("b.nc", [2], XLAT=10.0)], "moving nest"),
        (lambda: [wrfout("in.nc", [1], attrs={"BUCKET_MM": 100.0})], "lacks I_RAINC and I_RAINNC"),
        (lambda: [wrfout("in.nc", [1], RAINNC=None)], "lacks RAINNC"),
        (lambda: [wrfout("in.nc", [1], ISLTYP=33)], "code 33 is not in the table wrf_soil"),
        (lambda: [wrfout("in.nc", [1], XLAT=None, XLONG=None)], "has no coordinates"),
        (
            lambda: [wrfout("in.nc", [1], XLAT=None, XLONG=None), "--surface", wrfout("b.nc", [1], attrs={"DX": 3e3})],
            "has no coordinates",
        ),
        (unfinished, "is not a date"),
    ],
)
def test_refusals_name_the_cause(refused, build, cause):
    assert cause in refused("run", *build(), "-o", "out.nc")


def test_nlcd_land_use_is_read_by_its_own_table(dustflux):
    report = dustflux("run", wrfout("in.nc", [1], LU_INDEX=27.0, attrs={"MMINLU": "NLCD40"}), "-o", "out.nc").out
    assert "LU_INDEX (MMINLU NLCD40) in in.nc (table nlcd_land_use)" in report
