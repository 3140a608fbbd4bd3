"""What files can hold that is of use, and the names and ids it goes by."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from dustflux.class_tables import LARGEST_CODE
from dustflux.fields import FIELDS, SURFACE_FIELDS


class Pace(Enum):
    """How a quantity changes with time, and so which of its records a step takes."""

    STATIC = auto()  # the first
    SLOW = auto()  # interpolated between those around it
    FAST = auto()  # the one at its time; never from a surface file


@dataclass(frozen=True)
class Quantity:
    """A stored quantity. A variable that bears its `name` is taken to be it, in SI units unless it says otherwise."""

    name: str
    unit: str
    low: float
    high: float
    pace: Pace
    names: tuple[str, ...] = ()  # of netCDF variables, in lower case
    standard_names: tuple[str, ...] = ()
    ecmwf_ids: tuple[tuple[int, str], ...] = ()  # paramId, and the unit that it implies
    wrf: tuple[tuple[str, str], ...] = ()  # variable, and its unit where the attribute is empty
    slack: float = 0.0  # packing error beyond the range that is clipped, not refused
    is_class: bool = False
    is_water: bool = False  # a depth of water stands for its mass
    averaged: bool = False  # over the cells of a much finer map; all else takes the nearest cell
    top_layer: bool = False  # of several soil layers

    def looked_for(self, *, in_wrf: bool) -> list[str]:
        """Return the variable names to tell a user about."""
        return [name for name, _ in self.wrf] if in_wrf and self.wrf else list(self.names[:3] or [self.name])


def _field(name: str, pace: Pace = Pace.STATIC, **known_as: Any) -> Quantity:
    """Describe a quantity that is one of the model's fields as it stands."""
    field = FIELDS[name]
    low, high, _ = field.allowed
    traits: dict[str, Any] = {"high": high, "is_class": field.classes is not None}
    if high == 1 and low == 0 and not known_as.get("is_water"):
        traits |= {"slack": 0.01, "averaged": True}
    return Quantity(name, field.unit, low, pace=pace, **traits | known_as)


def _codes(name: str, **known_as: Any) -> Quantity:
    return Quantity(name, "1", 0, LARGEST_CODE, Pace.STATIC, slack=0.01, is_class=True, **known_as)


def _share(name: str, pace: Pace = Pace.STATIC, **known_as: Any) -> Quantity:
    return Quantity(name, "1", 0, 1, pace, slack=0.01, averaged=True, **known_as)


def _leaf_area(name: str, **known_as: Any) -> Quantity:
    return Quantity(name, "m2 m-2", 0, 15, Pace.SLOW, slack=0.01, averaged=True, **known_as)


_WILDEST_WIND = 1000.0  # m s-1; ERA5's known spikes reach 300, and are dealt with later

_DESCRIBED = [
    Quantity(
        "eastward_wind", "m s-1", -_WILDEST_WIND, _WILDEST_WIND, Pace.FAST,
        names=("u10", "10u", "var_10u", "u10m", "uas", "10m_u_component_of_wind"),
        standard_names=("eastward_wind", "x_wind", "grid_eastward_wind"),
        ecmwf_ids=((165, "m s-1"),), wrf=(("U10", "m s-1"),),
    ),
    Quantity(
        "northward_wind", "m s-1", -_WILDEST_WIND, _WILDEST_WIND, Pace.FAST,
        names=("v10", "10v", "var_10v", "v10m", "vas", "10m_v_component_of_wind"),
        standard_names=("northward_wind", "y_wind", "grid_northward_wind"),
        ecmwf_ids=((166, "m s-1"),), wrf=(("V10", "m s-1"),),
    ),
    _field(
        "wind_speed", Pace.FAST, high=_WILDEST_WIND, slack=0.01,
        names=("si10", "10si", "sfcwind", "10m_wind_speed"), standard_names=("wind_speed",),
        ecmwf_ids=((207, "m s-1"),),
    ),
    _field(
        "friction_velocity", Pace.FAST, slack=0.001, names=("zust", "ustar"),
        standard_names=("magnitude_of_surface_friction_velocity_in_air",),
        ecmwf_ids=((228003, "m s-1"),), wrf=(("UST", "m s-1"),),
    ),
    Quantity(
        "precipitation_amount", "kg m-2", 0, 1e7, Pace.FAST, slack=0.1, is_water=True,
        names=("tp", "total_precipitation"),
        standard_names=("precipitation_amount", "lwe_thickness_of_precipitation_amount"),
        ecmwf_ids=((228, "m"), (228228, "kg m-2")), wrf=(("RAINC", "mm"), ("RAINNC", "mm")),
    ),
    _field(
        "precipitation_rate", Pace.FAST, slack=1e-6, is_water=True,
        names=("avg_tprate", "mtpr", "tprate", "pr", "prate", "prectot", "mean_total_precipitation_rate"),
        standard_names=("precipitation_flux", "lwe_precipitation_rate"),
        ecmwf_ids=((235055, "kg m-2 s-1"), (260048, "kg m-2 s-1"), (3059, "kg m-2 s-1")),
    ),
    _field(
        "snow_cover", Pace.FAST, names=("snowc", "snc"), standard_names=("surface_snow_area_fraction",),
        ecmwf_ids=((260038, "%"),), wrf=(("SNOWC", "1"),),
    ),
    _field(
        "snow_depth", Pace.FAST, slack=0.001, names=("sde", "snd"), standard_names=("surface_snow_thickness",),
        ecmwf_ids=((3066, "m"),), wrf=(("SNOWH", "m"),),
    ),
    Quantity(
        "snow_water", "kg m-2", 0, 1e5, Pace.FAST, slack=0.2, is_water=True, names=("sd", "snw"),
        standard_names=("surface_snow_amount", "lwe_thickness_of_surface_snow_amount"),
        ecmwf_ids=((141, "m"), (228141, "kg m-2")), wrf=(("SNOW", "kg m-2"),),
    ),
    _field(
        "soil_moisture", Pace.FAST, slack=0.05, top_layer=True,  # ERA5 dips to -0.03 in deserts
        names=("swvl1", "vsw", "volumetric_soil_water_layer_1"),
        standard_names=("volume_fraction_of_condensed_water_in_soil",),
        ecmwf_ids=((39, "m3 m-3"), (260199, "m3 m-3")), wrf=(("SMOIS", "m3 m-3"),),
    ),
    _field(
        "soil_temperature", Pace.FAST, top_layer=True, names=("stl1", "sot", "tsl", "soil_temperature_level_1"),
        standard_names=("soil_temperature",), ecmwf_ids=((139, "K"), (260360, "K")), wrf=(("TSLB", "K"),),
    ),
    _field(
        "air_temperature", Pace.FAST, names=("t2m", "2t", "var_2t", "tas", "2m_temperature"),
        standard_names=("air_temperature",), ecmwf_ids=((167, "K"),), wrf=(("T2", "K"),),
    ),
    _field(
        "green_fraction", Pace.SLOW, names=("green_fraction", "greenfrac", "gvf", "fcover"),
        standard_names=("vegetation_area_fraction",), wrf=(("VEGFRA", "%"), ("GREENFRAC", "1")),
    ),
    Quantity(
        "ndvi", "1", -1, 1, Pace.SLOW, slack=0.01, averaged=True,
        standard_names=("normalized_difference_vegetation_index",),
    ),
    _share("low_vegetation_cover", names=("cvl", "vegl"), ecmwf_ids=((27, "1"),)),
    _share("high_vegetation_cover", names=("cvh", "vegh"), ecmwf_ids=((28, "1"),)),
    _leaf_area("low_leaf_area", names=("lai_lv", "lailv", "leaf_area_index_low_vegetation"), ecmwf_ids=((66, "1"),)),
    _leaf_area("high_leaf_area", names=("lai_hv", "laihv", "leaf_area_index_high_vegetation"), ecmwf_ids=((67, "1"),)),
    _codes("low_vegetation_type", names=("tvl", "type_of_low_vegetation"), ecmwf_ids=((29, "1"),)),
    _codes("high_vegetation_type", names=("tvh", "type_of_high_vegetation"), ecmwf_ids=((30, "1"),)),
    _codes("ecmwf_soil", names=("slt",), ecmwf_ids=((43, "1"),)),
    _codes("wrf_soil", names=("isltyp", "soil_texture"), wrf=(("ISLTYP", "1"), ("SCT_DOM", "1"))),
    _codes("region"),
    _codes("fao_soil"),
    _codes("fao_soil_unit"),
    *(_codes(f"{table}_land_use") for table in ("usgs", "modis", "other")),
    *(_share(f"{table}_land_use_shares") for table in ("usgs", "modis", "other")),  # a record per category
    _field(
        "land_fraction", names=("lsm", "sftlf", "land_sea_mask", "frland"),
        standard_names=("land_area_fraction", "land_binary_mask"),
        ecmwf_ids=((172, "1"),), wrf=(("LANDMASK", "1"), ("XLAND", "1")),
    ),
    _field("sand_fraction", standard_names=("mass_fraction_of_sand_in_soil",), wrf=(("SANDFRAC", "1"),)),
    _field("clay_fraction", standard_names=("mass_fraction_of_clay_in_soil",), wrf=(("CLAYFRAC", "1"),)),
    _field(
        "weather_roughness", Pace.SLOW, slack=0.001, names=("fsr",), standard_names=("surface_roughness_length",),
        ecmwf_ids=((244, "m"),), wrf=(("ZNT", "m"),),
    ),
    _field("air_density", Pace.FAST, standard_names=("air_density",)),
    Quantity("specific_volume", "m3 kg-1", 0.4, 3.3, Pace.FAST, wrf=(("ALT", "m3 kg-1"),)),
    Quantity(
        "surface_pressure", "Pa", 25_000, 115_000, Pace.FAST, names=("sp", "ps"),
        standard_names=("surface_air_pressure",), ecmwf_ids=((134, "Pa"),), wrf=(("PSFC", "Pa"),),
    ),
    _share("source_layers", wrf=(("EROD", "1"),)),  # a record each for sand, silt and clay
    Quantity(
        "dust_emission", "kg m-2 s-1", 0, 1, Pace.FAST, slack=1e-15, names=("emidust",),
        standard_names=("tendency_of_atmosphere_mass_content_of_dust_dry_aerosol_particles_due_to_emission",),
    ),
    Quantity("map_factor_x", "1", 0, 1e9, Pace.STATIC, wrf=(("MAPFAC_MX", "1"),)),
    Quantity("map_factor_y", "1", 0, 1e9, Pace.STATIC, wrf=(("MAPFAC_MY", "1"),)),
    Quantity("grid_cosine", "1", -1, 1, Pace.STATIC, slack=0.001, wrf=(("COSALPHA", "1"),)),
    Quantity("grid_sine", "1", -1, 1, Pace.STATIC, slack=0.001, wrf=(("SINALPHA", "1"),)),
    Quantity("cell_area", "m2", 0, 6e14, Pace.STATIC, names=("areacella",), standard_names=("cell_area",)),
]  # fmt: skip

QUANTITIES = {name: _field(name, Pace.STATIC if name in SURFACE_FIELDS else Pace.FAST) for name in FIELDS} | {
    quantity.name: quantity for quantity in _DESCRIBED
}
BY_ECMWF_ID = {number: (quantity, unit) for quantity in _DESCRIBED for number, unit in quantity.ecmwf_ids}
BY_NAME = {name: quantity for quantity in QUANTITIES.values() for name in (*quantity.names, quantity.name)}
BY_STANDARD_NAME = {name: quantity for quantity in _DESCRIBED for name in quantity.standard_names}
