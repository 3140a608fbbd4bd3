"""What a map's codes mean comes from the user or the file's own flags, never from its name."""

from pathlib import Path

import numpy as np
import pytest

from dustflux import SoilClass
from files import BARE, era5, read, save, surface_map

WEATHER = era5(1, (2, 2))


def ascii_grid(name, values):
    header = "ncols 2\nnrows 2\nxllcenter 100\nyllcenter 41.75\ncellsize 0.25\n"
    Path(name).write_text(header + "\n".join(" ".join(map(str, row)) for row in values))
    return name


@pytest.mark.parametrize("name", ["soil_texture.asc", "soil_type.asc", "soil_class.asc", "land_use.asc", "slt.asc"])
def test_a_name_is_no_legend(refused, name):
    surface = ascii_grid(name, [[1, 2], [3, 4]])
    assert "--legend" in refused("run", save(WEATHER, "in.nc"), "--surface", surface, *BARE, "-o", "out.nc")


@pytest.mark.parametrize(
    ("legend", "expected"),
    [
        ("wrf_soil", "sand disturbed"),
        ("ecmwf_soil", "sand crust"),
        ("1:clay,4:sand", "crust sand"),
        ("1:gravel,4:none", "gravel none"),
    ],
)
def test_a_legend_by_name_or_by_list(legend, expected):
    surface = ascii_grid("soil_type.asc", [[1, 4], [1, 4]])
    found = read(WEATHER, "soil_class", surface=surface, legend={"soil_type": legend}).soil_class
    assert found[0].values.tolist() == [SoilClass[name.upper()] for name in expected.split()]


@pytest.mark.parametrize(
    ("legend", "cause"), [("1:sand", "4"), ("1:sand,1:clay", "twice"), ("1:snad,4:clay", "snad"), ("usda", "wrf_soil")]
)
def test_a_bad_legend_is_refused(refused, legend, cause):
    arguments = ["--surface", ascii_grid("soil_type.asc", [[1, 4], [1, 4]]), "--legend", f"soil_type={legend}"]
    assert cause in refused("run", save(WEATHER, "in.nc"), *arguments, *BARE, "-o", "out.nc")


def test_a_files_own_flags_are_its_legend():
    soil = surface_map([42, 41.75], [100, 100.25], soil_texture=[[1, 12], [1, 12]])
    soil.soil_texture.attrs = {"flag_values": np.int8([1, 12]), "flag_meanings": "clay sand"}
    found = read(WEATHER, "soil_class", surface=save(soil, "soil.nc")).soil_class
    assert found[0].values.tolist() == [SoilClass.CRUST, SoilClass.SAND]


def test_a_fill_value_is_taken_out_before_the_scale():
    surface = "green_fraction=" + ascii_grid("map.asc", [[50, 255], [0, 250]])
    flags = {"map_scale": {"green_fraction": 0.004}, "map_fill": {"green_fraction": 255}}
    found = read(WEATHER, "wind_speed", "green_fraction", surface=surface, **flags).green_fraction
    np.testing.assert_allclose(found, [[0.2, np.nan], [0, 1]], rtol=1e-6)
