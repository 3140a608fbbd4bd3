"""Files with the traits of public bug reports. The right values are from NumPy or the format's own library."""

import shlex
import tomllib
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dustflux import LandUse
from files import era5, mass, output, rain_mm_per_hour, read

WORDS = {
    "LOOSE": "--set soil_class=disturbed --set green_fraction=0",
    "SAND": "--set soil_class=sand --set green_fraction=0",
    "SILT": "--set soil_class=disturbed",
    "BARE": "--set green_fraction=0",
    "DRY": "--set precipitation_rate=0",
}


@pytest.fixture
def words(cases):
    """Split a command, in which @ stands for the folder of cases."""

    def split(command):
        for short, flags in WORDS.items():
            command = command.replace(short, flags)
        return [word.replace("@", f"{cases}/") for word in shlex.split(command)]

    return split


@pytest.fixture
def run(dustflux, words):
    def call(command, name="out.nc"):
        return " ".join(dustflux("run", *words(command), "-o", name).out.split())

    return call


@pytest.mark.parametrize(
    ("command", "kilograms"),
    [
        ("@maximum-wind LOOSE DRY", 8.914e7),
        ("@rain-windows/hrrr.grib2 LOOSE", 1.303e6),
        ("@rain-windows/gfs_apcp2.grib2 LOOSE", 2.606e6),
        ("@../data/other/merra2_* LOOSE DRY", 2.215e7),
        *((f"@coordinates/{name}.nc SAND DRY", 9.0941e6) for name in ("m", "km", "kilometers", "km_false", "m_false")),
        *((f"@coordinates/{name}.grib{n} SAND DRY", 1.6276e6) for name in ("absent", "given") for n in (1, 2)),
        ("@units/spelling.nc SAND", 5.4799e6),
        ("@coordinates/lon_2d.nc SAND DRY", 5.4799e6),
        ("@units/wind12.nc --surface ndvi=@units/ndvi_tag.tif SILT DRY", 6.108e6),
        ("@units/wind12.nc --surface ndvi=@units/ndvi_i16.tif --map-scale ndvi=1e-4 SILT DRY", 6.108e6),
        ("@valid-range/w.nc --surface @valid-range/min_max.nc --set soil_class=sand", 5.4799e6),
        ("@valid-range/w.nc --surface @valid-range/range.nc --set soil_class=sand", 5.4799e6),
        ("@missing-value/w.nc --surface @missing-value/green.nc --set soil_class=sand", 5.1374e6),
        ("@legends/gfs_sotyp.grib2 --set green_fraction=0 DRY", 7.819e6),
        ("@unseen-fields/gfs_real_cut.grib2 LOOSE DRY", 1.592e8),
        ("@unseen-fields/merra_snow.nc LOOSE", 0),
    ],
)
def test_mass(run, command, kilograms):
    run(command)
    assert mass() == pytest.approx(kilograms, rel=5e-4)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("@maximum-wind/sfcWindmax_day.nc LOOSE DRY", "is a maximum"),
        ("@units/wind12.nc --surface ndvi=@units/ndvi_i16.tif --set soil_class=sand DRY", "--map-scale ndvi=0.0001"),
        ("@units/wind12.nc --surface @legends/soil_texture.tif --set green_fraction=0 DRY", "--legend soil_type=NAME"),
        ("@units/wind12.nc --surface @legends/land_use.tif SAND DRY", "--legend land_cover=NAME"),
    ],
)
def test_refusals_name_the_cause(refused, words, command, cause):
    assert cause in refused("run", *words(command), "-o", "out.nc")


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("@rain-windows/start.nc LOOSE", "@rain-windows/wind.nc @rain-windows/rain_end.nc LOOSE"),
        (
            "@zipped-map/w.nc --surface green_fraction=@zipped-map/map.zip --set soil_class=sand",
            "@zipped-map/w.nc --surface green_fraction=@zipped-map/u.asc --set soil_class=sand",
        ),
        (
            "@legends/wind12.nc --surface @legends/soil_texture.tif --legend soil_type=12:sand BARE DRY",
            "@legends/wind12.nc SAND DRY",
        ),
        (
            "@legends/wind12.nc --surface @legends/land_use.tif --legend land_cover=6:barren SAND DRY",
            "@legends/wind12.nc SAND DRY",
        ),
    ],
)
def test_two_ways_of_saying_one_thing(run, first, second):
    run(first, "first.nc")
    run(second, "second.nc")
    assert mass("first.nc") > 0
    np.testing.assert_array_equal(output("first.nc").dust_emission, output("second.nc").dust_emission)


@pytest.mark.parametrize("centre", ["ncep", "ecmwf"])
def test_mean_rates_since_the_start(cases, centre):
    np.testing.assert_allclose(
        rain_mm_per_hour(cases / f"rain-windows/mean_rate_{centre}.grib2")[:3], [3, 0, 0], atol=1e-3
    )


def test_a_total_may_fall_by_one_packing_step(cases):
    rain = read(cases / "rain-windows/totals_12_bit.grib2", "wind_speed", "precipitation_rate").precipitation_rate
    assert rain.min() == 0 < rain.max()


def test_a_daily_rate_serves_the_steps_in_its_bounds(cases):
    paths = [cases / "rain-windows/w3.nc", cases / "rain-windows/prday.nc"]
    found = read(paths, "wind_speed", "precipitation_rate").precipitation_rate
    np.testing.assert_allclose(found, xr.load_dataset(paths[1]).pr.values[:4].repeat(8, axis=0), rtol=1e-6)


@pytest.mark.parametrize("name", ["era5_monsum.nc", "era5daily", "wb2.nc"])
def test_summed_rain(dustflux, cases, name):
    dustflux("inventory", cases / "summed-rain" / name, "--set", "texture=loam", "-o", "out.nc")
    assert output().precipitation.mean().item() == pytest.approx(185, rel=5e-3)


def test_means_that_are_stamped_at_their_end_keep_their_month(dustflux, cases):
    for name in ("cesm_end.nc", "cesm_mid.nc"):
        dustflux("inventory", cases / "time-bounds" / name, "--set", "texture=loam", "-o", name)
    xr.testing.assert_allclose(output("cesm_end.nc"), output("cesm_mid.nc"))


@pytest.mark.parametrize(
    ("command", "start", "end"),
    [
        ("@time-bounds/cordex_ant.nc LOOSE DRY", "1981-01-01T00", "1981-01-02T00"),
        ("@../data/other/merra2_* LOOSE DRY", "2015-01-01T00", "2015-01-01T01"),
        ("@time-bounds/origin_hour.nc SAND", "2020-03-01T06", "2020-03-01T07"),
    ],
)
def test_output_bounds_are_the_records_own(run, command, start, end):
    run(command)
    np.testing.assert_array_equal(output().time_bounds[0], pd.to_datetime([start, end]))


@pytest.mark.parametrize("name", ["wrfout_ref.nc", "wrfout_ref_v421_afwa.nc"])
def test_edust_by_release(dustflux, cases, name):
    path = cases / "edust" / name
    dustflux("calibrate", path, "--reference", path, "--end", "2020-03-01T05", "-o", "tuned.toml")
    dustflux("run", "--config", "tuned.toml", "-o", "out.nc")
    assert tomllib.loads(Path("tuned.toml").read_text())["scale"]
    assert mass() == pytest.approx(2.592e5, rel=5e-3)


@pytest.mark.parametrize(
    ("name", "latitude", "longitude"), [("kilometers", 40, 105), ("km_false", 40, 105), ("icon", 42, 100)]
)
def test_place(cases, name, latitude, longitude):
    found = read(cases / f"coordinates/{name}.nc", "wind_speed")
    assert (found.latitude[0, 0], found.longitude[0, 0]) == pytest.approx((latitude, longitude), abs=0.01)


@pytest.mark.parametrize(("name", "green"), [("rotated.tif", 0.19), ("paris.tif", 0.48)])
def test_geographic_rasters_that_are_not_plain_degrees(cases, name, green):
    surface = f"green_fraction={cases / 'raster-crs' / name}"
    found = read(cases / "raster-crs/w.nc", "wind_speed", "green_fraction", surface=surface)
    assert found.green_fraction[0, 0].item() == pytest.approx(green, abs=0.005)


def test_wrfs_label_for_a_fraction(cases):
    found = read(cases / "units/wrfout.nc", "wind_speed", "green_fraction", surface=cases / "units/wrfinput.nc")
    np.testing.assert_allclose(found.green_fraction, 0.1)


def test_modis_has_water_as_zero(cases):
    found = read(cases / "units/wind12.nc", "land_use", surface=f"modis_land_use={cases / 'units/mcd12q1.tif'}")
    assert (found.land_use == LandUse.WATER).sum() == 5


def test_an_undeclared_fill_value(refused, run, words, data):
    name = "MOD_NDVI_M_2022-08-01_rgb_720x360.FLOAT.TIFF"
    command = f"@../data/global/gfs_1deg_2016_nov.nc --surface ndvi=@../data/static/{name} --set soil_class=sand DRY"
    assert "--map-fill ndvi=99999" in refused("run", *words(command), "-o", "out.nc")
    run(f"{command} --map-fill ndvi=99999")
    flux = output().dust_emission
    assert flux.sel(latitude=0, longitude=200).isnull().all()  # the Pacific
    assert flux.sel(latitude=slice(30, 15), longitude=slice(0, 30)).max() > 0  # the Sahara


def test_gldas_soil_fractions(data):
    path, weather = data / "static/GLDASp4_soilfraction_025d.nc4", era5(1, (8, 8), corner=(40.125, 82.125))
    found = read(weather, "sand_fraction", "clay_fraction", surface=path)
    with netCDF4.Dataset(path) as file:
        rows = [np.abs(file["lat"][:] - latitude).argmin() for latitude in weather.latitude.values]
        columns = [np.abs(file["lon"][:] - longitude).argmin() for longitude in weather.longitude.values]
        for part in ("sand", "clay"):
            expected = file[f"GLDAS_soilfraction_{part}"][0][np.ix_(rows, columns)]
            np.testing.assert_allclose(found[f"{part}_fraction"], expected, rtol=1e-6)


def test_snow_that_is_missing_at_sea(run):
    summary = run("@../data/other/flxf2006040100.grb LOOSE --diagnostics")
    assert "missing input" not in summary
    assert output().dust_emission.notnull().all()
    assert "65.5% not erodible" in summary


def test_a_stray_byte_after_the_last_message(run):
    summary = run("@../data/other/subset_20201214_hrrr* LOOSE --set wind_speed=15 --bbox=-110,35,-105,40")
    assert "1 stray byte" in summary
