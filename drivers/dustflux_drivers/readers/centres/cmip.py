"""CMIP and CORDEX, whose files describe themselves by CF. The names serve files that have lost their attributes."""

from dustflux_drivers.readers.description import Known, Level

NAMES = {
    "uas": Known("eastward_wind"),
    "vas": Known("northward_wind"),
    "sfcwind": Known("wind_speed"),
    "pr": Known("precipitation_rate"),
    "snc": Known("snow_cover"),
    "snd": Known("snow_depth"),
    "snw": Known("snow_water"),
    "mrsos": Known("soil_water_mass", level=Level("depth", 0, 0.1)),
    "tsl": Known("soil_temperature"),
    "tas": Known("air_temperature"),
    "ts": Known("skin_temperature"),
    "hfss": Known("sensible_heat_flux"),
    "zmla": Known("boundary_layer_height"),
    "ps": Known("surface_pressure"),
    "lai": Known("leaf_area_index"),
    "sftlf": Known("land_fraction"),
    "sandfrac": Known("sand_fraction"),
    "clayfrac": Known("clay_fraction"),
    "areacella": Known("cell_area"),
    "emidust": Known("dust_emission"),
}
