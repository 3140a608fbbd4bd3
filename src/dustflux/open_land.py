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
# The share of its tile that each of ECMWF's vegetation types covers, from type 0, which is none (IFS documentation
# Cy41r2, part IV, table 8.1).
ECMWF_DENSITIES = (0, 0.9, 0.85, 0.9, 0.9, 0.9, 0.99, 0.7, 0, 0.5, 0.9, 0.1, 0, 0.6, 0, 0, 0.5, 0.5, 0.9, 0.9, 0.6)
