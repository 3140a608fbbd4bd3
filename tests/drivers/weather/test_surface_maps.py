import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio

import reference
from dustflux import SoilClass
from dustflux.soil_texture import PROPERTY_TABLES, usda_texture
from files import BARE, BARE_SAND, era5, output, read, save, save_grib, surface_map, wrfout

LATITUDE, LONGITUDE = np.arange(40.5, 44), np.arange(98.5, 103)
ERODIBLE = np.arange(20).reshape(4, 5) / 20  # south first
WEATHER = era5(2, spacing=1.0, corner=(42.7, 99.2))
UNDER_WEATHER = ERODIBLE[2::-1, 1:]


def geotiff(name, values, transform, crs="EPSG:4326", **options):
    values = np.reshape(values, (-1, *np.shape(values)[-2:]))
    size = dict(zip(("count", "height", "width"), values.shape, strict=True))
    with rasterio.open(name, "w", "GTiff", **size, dtype=values.dtype, crs=crs, transform=transform, **options) as file:
        file.write(values)
    return name


def esri(name, origin="xllcorner 98\nyllcorner 40", encoding="ascii", decimal=".", values=ERODIBLE):
    rows = "\r\n".join(" ".join(f"{value:g}" for value in row) for row in values[::-1])
    Path(name).write_bytes(
        f"NCOLS 5\nNROWS 4\n{origin}\ncellsize 1\nNODATA_value -1\n{rows}\n".replace(".", decimal).encode(encoding)
    )
    return name


ONE_DEGREE = rasterio.Affine(1, 0, 98, 0, -1, 44)
MAPS = {
    "netCDF": lambda: save(surface_map(LATITUDE, LONGITUDE, erodible_fraction=ERODIBLE), "map.nc"),
    "netCDF, named by flag": lambda: (
        f"erodible_fraction={save(surface_map(LATITUDE, LONGITUDE - 360, S=ERODIBLE), 'map.nc')}"
    ),
    "Dataset": lambda: surface_map(LATITUDE, LONGITUDE, erodible_fraction=ERODIBLE),
    "GeoTIFF": lambda: f"erodible_fraction={geotiff('map.tif', ERODIBLE[::-1], ONE_DEGREE)}",
    "ESRI, named by file": lambda: esri("erodible_fraction.asc"),
    "ESRI, as Windows saves it": lambda: (
        f"erodible_fraction={esri('map.txt', 'xllcenter 98.5 yllcenter 40.5', 'utf-16', ',')}"
    ),
}


@pytest.mark.parametrize("form", MAPS)
def test_a_map_in_any_format_lands_on_the_weathers_grid(form):
    np.testing.assert_allclose(
        read(WEATHER, "erodible_fraction", surface=MAPS[form]()).erodible_fraction, UNDER_WEATHER, rtol=1e-6
    )


def test_a_grib_map():
    save_grib(
        era5(1, (4, 5), spacing=1, corner=(43.5, 98.5), u10=None, v10=None, tp=None, lsm=ERODIBLE[::-1]), "map.grib"
    )
    np.testing.assert_allclose(
        read(WEATHER, "land_fraction", surface="map.grib").land_fraction, UNDER_WEATHER, atol=1e-6
    )


def test_a_projected_geotiff_with_holes():
    x, y = np.meshgrid(np.arange(3e5, 8.2e5, 2e3) + 1e3, np.arange(4.8e6, 4.4e6, -2e3) - 1e3)
    longitude = pyproj.Proj("EPSG:32647")(x, y, inverse=True)[0]
    classes = np.where(longitude > 101.7, 255, np.floor(longitude) - 98).astype(np.uint8)
    path = geotiff("map.tif", classes, rasterio.Affine(2e3, 0, 3e5, 0, -2e3, 4.8e6), "EPSG:32647", nodata=255)
    np.testing.assert_array_equal(
        read(WEATHER, "soil_class", surface=f"soil_class={path}").soil_class, [[1, 2, 3, np.nan]] * 3
    )


def test_a_fine_map_has_its_fractions_averaged_but_never_its_classes():
    latitude, longitude = np.arange(40.25, 43.2, 0.1), np.arange(98.75, 102.7, 0.1)
    stripes = np.tile(np.arange(longitude.size) % 5 == 0, (latitude.size, 1))
    fine = surface_map(latitude, longitude, erodible_fraction=1.0 * stripes, soil_class=np.where(stripes, 1, 5))
    found = read(WEATHER, "erodible_fraction", "soil_class", surface=fine)
    np.testing.assert_allclose(found.erodible_fraction, 0.2, rtol=1e-6)
    assert set(np.unique(found.soil_class)) <= {1, 5}


def test_a_global_map_serves_a_domain_across_its_seam():
    longitude = np.arange(0.0, 360)
    world = surface_map(np.arange(-90, 91), longitude, erodible_fraction=longitude / 400)
    found = read(era5(spacing=1, corner=(10, -1.8)), "erodible_fraction", surface=world)
    np.testing.assert_allclose(400 * found.erodible_fraction[0], [358, 359, 0, 1], rtol=1e-6)


def test_a_wrf_file_serves_as_a_map_for_other_weather():
    soil = np.repeat([[1] * 10 + [14] * 10], 20, axis=0)
    path = wrfout("wrfinput", [0], shape=(20, 20), ISLTYP=soil, U10=1.0, SNOWC=1.0)
    found = read(era5(spacing=0.4, corner=(1.2, 30.2)), "wind_speed", "soil_class", surface=path)
    assert found.soil_class[0].values.tolist() == [SoilClass.SAND] * 2 + [SoilClass.NONE] * 2
    assert (found.wind_speed == 15).all()


def test_z0_and_threshold_maps_reach_the_flux(dustflux):
    z0 = save(surface_map(LATITUDE, LONGITUDE, roughness_length=1e-3), "z0.nc")
    Path("run.toml").write_text('[variables]\nroughness_length = { units = "cm" }')
    threshold = save(surface_map(LATITUDE, LONGITUDE, threshold_friction_velocity=0.25), "threshold.nc")
    dustflux(
        "run",
        save(WEATHER, "in.nc"),
        "--surface",
        z0,
        "--surface",
        threshold,
        "--config",
        "run.toml",
        *BARE,
        "-o",
        "out.nc",
    )
    np.testing.assert_allclose(
        output().dust_emission, reference.gillette_passi(reference.friction_velocity(15, 1e-5), 0.25), rtol=1e-5
    )


def test_texture_maps():
    typical = [PROPERTY_TABLES[name, "wrf_soil"](np.arange(1.0, 13)) for name in ("sand_fraction", "clay_fraction")]
    assert usda_texture(*typical).tolist() == list(range(1, 13))
    for fields, expected in (
        ({"sand_fraction": 0.4, "clay_fraction": 0.15}, SoilClass.DISTURBED),
        ({"soil_texture": 12}, SoilClass.CRUST),
    ):
        assert (
            read(WEATHER, "soil_class", surface=surface_map(LATITUDE, LONGITUDE, **fields)).soil_class == expected
        ).all()


def greenness(start, surface):
    return (
        read(era5(2, start=start, hours=24), "wind_speed", "green_fraction", surface=surface)
        .green_fraction[..., 0, 0]
        .values
    )


MONTHLY = np.broadcast_to(np.arange(1, 13)[:, None, None] / 20, (12, 4, 5))


@pytest.mark.parametrize("form", ["month axis", "dated in another year", "bands"])
def test_monthly_greenness_is_interpolated_between_mid_months(form):
    surface = surface_map(LATITUDE, LONGITUDE, green_fraction=MONTHLY)
    if form == "dated in another year":
        surface = surface.rename(month="time").assign_coords(time=pd.date_range("1999", periods=12, freq="MS"))
    if form == "bands":
        surface = f"green_fraction={geotiff('map.tif', MONTHLY, ONE_DEGREE)}"
    np.testing.assert_allclose(greenness("2021-04-16", surface), [0.2, 0.2 + 0.05 / 30.5], rtol=1e-6)
    assert greenness("2021-01-01", surface)[0] == pytest.approx((0.6 + 0.05) / 2)


def test_dated_ndvi_is_interpolated_and_must_cover_the_run():
    ndvi = surface_map(LATITUDE, LONGITUDE, ndvi=MONTHLY[[0, 8]]).rename(month="time")
    ndvi = ndvi.assign_coords(time=pd.to_datetime(["2021-04-01", "2021-04-17"]))
    np.testing.assert_allclose(greenness("2021-04-09", ndvi), [0.25, 0.25 + 0.5 / 16], rtol=1e-6)
    with pytest.raises(ValueError, match="no record for 2 of the 2 steps"):
        greenness("2021-07-01", ndvi)


def test_era5_greenness_joins_static_cover_with_changing_leaf_area():
    weather = era5(2, lai_lv=[0.5, 1.0], lai_hv=2.0)
    found = read(weather, "wind_speed", "green_fraction", surface=surface_map(LATITUDE, LONGITUDE, cvl=0.8, cvh=0.1))
    np.testing.assert_allclose(
        found.green_fraction[:, 0, 0], 0.8 * (1 - np.exp([-0.25, -0.5])) + 0.1 * (1 - np.exp(-1)), rtol=1e-6
    )


def one_map(**fields):
    return save(surface_map(LATITUDE, LONGITUDE, **fields), "map.nc")


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (
            lambda: save(surface_map(LATITUDE, LONGITUDE[:3], lsm=1.0), "map.nc"),
            "does not cover the domain: 6 of 12 cells",
        ),
        (lambda: wrfout("wrfinput", [0], LANDMASK=1.0), "does not cover the domain"),
        (lambda: one_map(erodible_fraction=35.0), "gives 35"),
        (lambda: one_map(land_use=1.5), "nearest neighbour"),
        (lambda: one_map(z0=1e-5), "holds no known surface field (it has z0)"),
        (lambda: f"roughness_length={one_map(fsr=0.01)}", "not an aeolian roughness"),
        (lambda: f"roughness_length={one_map(a=1e-5, b=1e-5)}", "Cannot tell which variable"),
        (lambda: esri("map.asc"), "does not say what it holds"),
        (lambda: esri("erodible_fraction.asc", values=ERODIBLE[1:]), "truncated"),
        (lambda: esri("erodible_fraction.asc", "xllcorner 5e5\nyllcorner 4e6"), "states no projection"),
        (lambda: esri("erodible_fraction.asc", "xllcorner 98"), "lacks yllcorner"),
    ],
)
def test_refusals_name_the_cause(refused, build, cause):
    assert cause in refused("run", save(WEATHER, "in.nc"), "--surface", build(), "-o", "out.nc", *BARE_SAND)


def test_a_weather_models_roughness_is_never_looked_up(dustflux):
    dustflux("run", save(era5(fsr=0.01), "in.nc"), "-o", "out.nc", *BARE_SAND)
    np.testing.assert_allclose(output().dust_emission, reference.flux(15), rtol=1e-5)


def test_inspect_says_what_is_there_and_what_is_lacking(dustflux):
    path = save(era5(slt=1, ssr=0), "in.nc")
    text = dustflux("inspect", path).out
    for words in (
        "3 x 4 cells",
        "u10 [m s**-1] is eastward_wind at 10 m: 6 times",
        "not of use: ssr",
        "gillette-passi cannot run",
        "--set green_fraction=0",
        "tianjin: lacks",
    ):
        assert words in text
    text = dustflux("inspect", path, *BARE).out
    for words in ("gillette-passi can run", "tp in in.nc; the amount in 1 h", "no snow field"):
        assert words in text


def test_the_starter_config_runs_once_its_gap_is_filled(dustflux):
    path = save(era5(slt=1), 'a "quoted" name.nc')
    config = dustflux("inspect", path, "--print-config", "--param", "constant=2e-5", "--bbox", "100,41,100.3,42").out
    assert tomllib.loads(config)["param"] == {"constant": 2e-5}
    Path("run.toml").write_text(config.replace("# green_fraction", "green_fraction"))
    dustflux("run", "--config", "run.toml")
    np.testing.assert_allclose(output("dust.nc").dust_emission, np.full((6, 3, 2), 2 * reference.flux(15)), rtol=1e-5)
