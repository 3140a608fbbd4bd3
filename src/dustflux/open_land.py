"""Which land covers are barren, shrubland or short vegetation, as the production models' schemes count them."""

# By field, and by the legend of a land-use map.
CODES = {
    "bare_fraction": {"usgs_land_use": (19, 22, 23), "modis_land_use": (16, 20), "nlcd_land_use": (16, 27)},
    "shrub_fraction": {"usgs_land_use": (8,), "modis_land_use": (6, 7), "nlcd_land_use": (6, 7, 31, 32)},
    "short_vegetation_fraction": {
        "usgs_land_use": (2, 3, 4, 5, 6, 7, 8, 9),
        "modis_land_use": (6, 7, 10, 12, 14),
        "nlcd_land_use": (6, 7, 10, 12, 14, 31, 32, 33, 34, 37, 38),
    },
}
ECMWF_SHRUBS = (11, 16, 17)  # among the types of low vegetation
