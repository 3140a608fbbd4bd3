"""The built-in maps, and their means over any cells."""

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dustflux
from dustflux import atlas, budget
from dustflux.atlas import Atlas
from dustflux.schemes import scheme_names


def test_it_is_small_whole_and_credited():
    assert sum(path.stat().st_size for path in atlas.FILE.parent.glob("*.npz")) < 8e6
    assert (sum(atlas.layer(cover).astype(int) for cover in atlas.COVERS) == atlas.FULL).all()
    land = np.average(1 - atlas.layer("water").mean(axis=1) / atlas.FULL, weights=np.cos(np.radians(atlas.LATITUDE)))
    assert land == pytest.approx(0.29, abs=0.01)
    assert all(owner in atlas.credit() for owner in ("MODIS", "Mapzen", "BESS-JPL", "jcm", "ERA5"))


@pytest.mark.parametrize(
    ("latitude", "longitude", "cover", "erodible"),
    [
        (17, 18, "barren", 1),  # the Bodele
        (39, 83, "barren", 1),  # the Taklimakan
        (-25, 125, "shrubland", 1),
        (70, 145, "tundra", 0),
        (72, 320, "ice", 0),
        (-4, -65, "forest", 0),
        (0, 180, "water", 0),
    ],
)
def test_known_places(latitude, longitude, cover, erodible):
    there = Atlas(latitude, longitude)
    assert max(atlas.COVERS, key=there.share) == cover
    assert there["erodible_fraction"] == pytest.approx(erodible, abs=0.1)


@given(cells=st.integers(1, 12), row=st.integers(0, 680), column=st.integers(0, 1439), turn=st.sampled_from([-360, 0]))
def test_a_cell_has_the_mean_of_those_within_it(cells, row, column, turn):
    centres = 0.25 * cells * (np.arange(3) + 0.5)
    found = Atlas(90 - 0.25 * row - centres[:, None], -180 + 0.25 * column + centres + turn).share("water")
    block = np.roll(atlas.layer("water"), -column, axis=1)[row : row + 3 * cells, : 3 * cells] / atlas.FULL
    np.testing.assert_allclose(found, block.reshape(3, cells, 3, cells).mean(axis=(1, 3)), atol=1e-6)


@pytest.mark.parametrize("place", [([1, 2], [1, 2, 3]), (120, 30), (np.nan, 0)])
def test_bad_coordinates(place):
    with pytest.raises(dustflux.InputError, match="Latitude and longitude"):
        Atlas(*place)


@pytest.mark.parametrize("scheme", scheme_names())
def test_a_host_gets_what_each_scheme_needs(scheme):
    surface = Atlas([17, 31, 0], [18, 31, -30]).surface(scheme)  # the Bodele, the Nile's delta, the Atlantic
    can_emit = dustflux.EmissionModel(surface, scheme).can_emit
    assert can_emit[1 if scheme == "tianjin" else 0]
    assert not can_emit[2]
    assert not ("erodible_fraction" in surface and "source_function" in surface)


@pytest.mark.parametrize(
    ("name", "suffix", "least"),
    [("europe_nafrica_geo_em40_latlon.nc", "_M", 0.9), ("mideast_wrfchem421_gocart.nc", "", 0.8)],
)
def test_the_source_function_follows_erod(data, name, suffix, least):
    with netCDF4.Dataset(data / "wrf" / name) as file:
        erod, land = file["EROD"][0].sum(axis=0), file["LANDMASK"][0] == 1 if suffix else file["XLAND"][0] == 1
    with netCDF4.Dataset(data / "wrf" / (name if suffix else "mideast_grid.nc")) as file:
        source = Atlas(*(np.squeeze(file[axis + suffix][:]) for axis in ("XLAT", "XLONG")))["source_function"]
    assert np.corrcoef(source[land], erod[land])[0, 1] >= least


def test_the_misplaced_share():
    theirs = np.array([18, 16, 13, 29, 13, 3, 3, 4, 2, 0.0])
    assert budget.misplaced_share(7 * theirs) == pytest.approx(0)
    assert budget.misplaced_share(np.r_[theirs[:-1], theirs.sum()]) == pytest.approx(0.5)
    assert budget.region_of(np.array([25, 17, 45, 45, 60]), np.array([355, 18, 69, 70, 0])).tolist() == [0, 2, 3, 4, 9]
