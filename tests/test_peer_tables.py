"""Each scheme against fluxes that its production model's own Fortran computed, row by row."""

import numpy as np
import pandas as pd
import pytest

from dustflux import EmissionModel, LandUse, Surface

# Our fields, by the names of the tables' columns.
FIELDS = {
    "friction_velocity_m_s": "friction_velocity",
    "wind_speed_m_s": "wind_speed",
    "air_density_kg_m3": "air_density",
    "soil_moisture_m3_m3": "soil_moisture",
    "air_temperature_K": "air_temperature",
    "skin_temperature_K": "skin_temperature",
    "sensible_heat_flux_W_m2": "sensible_heat_flux",
    "boundary_layer_height_m": "boundary_layer_height",
    "snow_water_kg_m2": "snow_water",
    "obukhov_length_m": "obukhov_length",
    "bulk_density_kg_m3": "bulk_density",
    "dry_threshold_m_s": "threshold_friction_velocity",
    "rock_roughness_m": "rock_roughness",
    "aeolian_roughness_m": "rock_roughness",
    "barren_fraction": "bare_fraction",
    "is_land": "land_fraction",
}


def texture(number):
    """The peers' classes above 12 are not mineral soil."""
    return int(number) if 1 <= number <= 12 else 0


def picked(row, names):
    return {name: row[name] for name in names.split()}


def fengsha(row):
    option = int(row["drag_option"])
    surface = picked(row, "clay_fraction sand_fraction land_fraction sediment_supply threshold_friction_velocity")
    surface |= {
        "erodible_fraction": 1 - row["lake_fraction"],
        "drag_partition" if option == 1 else "roughness_density": row["drag_input"],
    }
    weather = picked(row, "friction_velocity air_density soil_moisture snow_cover")
    weather |= picked(row, " ".join(["green_fraction", "leaf_area_index"][: option - 1]))
    for fields in (surface, weather):  # the peer's mark for a missing value is ours too, once it is NaN
        fields.update({name: np.nan for name, value in fields.items() if value < 0})
    parameters = picked(row, "alpha gamma moisture_scale dry_limit_scale drag_option")
    return "fengsha", surface, weather, parameters | {"clayey_ratio": row["clayey_ratio_per_m"]}


def leung_hemco(row):
    surface = picked(row, "bulk_density clay_fraction bare_fraction short_vegetation_fraction rock_roughness")
    weather = picked(row, "friction_velocity air_temperature skin_temperature sensible_heat_flux")
    weather |= picked(row, "boundary_layer_height snow_water leaf_area_index")
    weather["soil_moisture"] = row["soil_wetness"] * row["porosity"]
    weather["air_density"] = 0.0289644 * row["surface_pressure_Pa"] / (8.3144598 * row["air_temperature"])
    surface |= {"scale_factor": row["regional_scale"], "land_fraction": float(row["porosity"] > 0)}
    return "leung", surface, weather, picked(row, "constant")


def _ctsm(row):
    surface = picked(row, "porosity clay_fraction") | {"land_use": LandUse.BARREN if row["is_soil"] else LandUse.ICE}
    weather = picked(row, "friction_velocity air_density soil_moisture leaf_area_index stem_area_index snow_cover")
    weather["thawed_fraction"] = row["soil_liquid_kg_m2"] / (row["soil_liquid_kg_m2"] + row["soil_ice_kg_m2"] + 1e-6)
    return surface, weather


def leung_ctsm(row):
    surface, weather = _ctsm(row)
    surface |= picked(row, "rock_roughness") | {
        "bare_fraction": row["is_bare"],
        "short_vegetation_fraction": 1 - row["is_bare"],
    }
    return "leung-cesm", surface, weather | picked(row, "obukhov_length"), {}


def zender(row):
    surface, weather = _ctsm(row)
    return "zender", surface | picked(row, "erodibility"), weather | picked(row, "wind_speed"), {}


def foroutan(row):
    surface = picked(row, "bare_fraction shrub_fraction land_fraction") | {"texture": texture(row["texture_class"])}
    if row["has_soil_fractions"]:
        surface |= picked(row, "clay_fraction coarse_sand_fraction fine_sand_fraction")
    weather = picked(row, "wind_speed air_density soil_moisture green_fraction day_of_year snow_cover")
    return "foroutan", surface, weather | {"precipitation_rate": row["rain_kg_m2"] / 3600}, {}


def shao2011(row):
    second = row["second_texture_fraction"] / (row["texture_fraction"] + row["second_texture_fraction"])
    surface = {"texture": texture(row["texture_class"]), "source_function": max(row["source_function"], 0)}
    if second:
        surface |= {"second_texture": texture(row["second_texture_class"]), "second_texture_fraction": second}
    weather = picked(row, "friction_velocity air_density soil_moisture green_fraction")
    return "shao", surface, weather, picked(row, "dry_table")


def gocart2g_k14(row):
    surface = picked(row, "clay_fraction sand_fraction rock_roughness land_fraction")
    surface |= {
        "texture": texture(row["texture_class"]),
        "soil_class": "none" if row["texture_class"] == 15 else "sand",
    }
    surface |= {"bare_fraction": row["igbp_class"] == 16, "shrub_fraction": row["igbp_class"] == 7}
    surface |= picked(row, "source_function") if row["source_function"] >= 0 else {}
    weather = picked(row, "friction_velocity air_density soil_moisture green_fraction snow_cover")
    return "kok-gocart", surface, weather, picked(row, "constant moisture_scale clay_scale clay_option")


def gocart2g_ginoux(row):
    """GOCART2G has the whole source for each bin, where WRF-Chem has a quarter, and a fixed air density."""
    surface = dict.fromkeys(("clay_source", "silt_source"), row["source_function"]) | picked(row, "land_fraction")
    surface |= {"porosity": 0.5, "erodible_fraction": 1 - row["lake_fraction"]}
    weather = {"wind_speed": row["wind_speed"], "soil_moisture": row["soil_wetness"] / 2, "air_density": 1.25}
    return "gocart", surface, weather, {"constant": row["constant_kg_s2_m5"]}


TABLES = {
    f"{inputs.__name__}.csv": inputs
    for inputs in (fengsha, leung_hemco, leung_ctsm, zender, foroutan, shao2011, gocart2g_k14, gocart2g_ginoux)
}


@pytest.fixture
def folder(data):
    if not (data / "schemes").is_dir():
        pytest.skip("the peers' tables are absent")
    return data / "schemes"


def test_no_table_is_left_out(folder):
    assert {path.name for path in folder.glob("*.csv")} == set(TABLES)


@pytest.mark.parametrize("name", TABLES)
def test_every_row_matches(folder, name):
    table = pd.read_csv(folder / name).rename(columns=FIELDS)
    expected = table.filter(regex=r"^flux_(bin\d+_)?kg_m2_s$").to_numpy()
    found = np.empty_like(expected)
    for number, row in enumerate(table.to_dict("records")):
        scheme, surface, weather, parameters = TABLES[name](row)
        model = EmissionModel(Surface(**surface), scheme, **parameters)
        flux = model.step(3600.0, **weather)
        has_missing = any(value != value for value in (surface | weather).values())
        found[number] = np.nan_to_num([flux, *model.by_size(flux)], nan=0.0 if has_missing else -1.0)
    wrong = ~np.isclose(found, expected, rtol=2e-4, atol=1e-13).all(axis=1)
    assert len(table)
    assert not wrong.any(), table.assign(ours=found[:, 0])[wrong][["case", "flux_kg_m2_s", "ours"]].to_string()
