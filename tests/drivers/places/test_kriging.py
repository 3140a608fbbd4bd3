import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import reference
from files import era5, geojson, output, save

NAMES = ["soil_below_10um", "soil_10_to_15um", "soil_15_to_20um"]


def truth(latitude, longitude):
    return 0.2 + 0.3 * (longitude - 100) + 0.05 * np.sin(4 * latitude)


def samples(count=150):
    latitude, longitude = np.random.default_rng(0).random((2, count)) + np.array([[41], [100]])
    table = {
        "lat": latitude,
        "lon": longitude,
        "<=10 um (%)": 100 * truth(latitude, longitude),
        "10-15 um (%)": 12,
        "15-20 um (%)": 8,
    }
    pd.DataFrame(table).to_csv("samples.csv", index=False)
    return "samples.csv"


def test_a_kriged_map_recovers_a_smooth_field_and_feeds_a_run(dustflux):
    weather = save(era5(corner=(41.75, 100.1), u10=10), "in.nc")
    dustflux("krige", samples(), "--grid", weather, "-o", "soil.nc")
    soil = output("soil.nc")
    np.testing.assert_allclose(soil[NAMES[0]], truth(soil.latitude.values[:, None], soil.longitude.values), atol=0.005)
    report = dustflux(
        "run", weather, "--surface", "soil.nc", "--scheme", "tianjin", "--set", "land_use=farmland", "-o", "out.nc"
    ).out
    assert "is assumed" not in report
    expected = reference.farmland(10) * reference.TONNES_PER_HECTARE_HOUR * soil[NAMES].to_array()
    np.testing.assert_allclose(output().dust_emission_by_size[:, 0], expected, rtol=1e-5)


def test_district_means(dustflux):
    geojson(
        "districts.json",
        (shapely.box(100, 41, 100.5, 42), {"name": "west"}),
        (shapely.box(100.5, 41, 101, 42), {"name": "east"}),
    )
    dustflux("krige", samples(), "--districts", "districts.json", "-o", "soil.csv")
    expected = [truth(np.linspace(41, 42, 999), longitude).mean() for longitude in (100.25, 100.75)]
    np.testing.assert_allclose(pd.read_csv("soil.csv")[NAMES], [[value, 0.12, 0.08] for value in expected], atol=0.005)


@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 2**32 - 1))
def test_fractions_and_their_sum_stay_between_0_and_1(dustflux, seed):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(random.dirichlet([0.1] * 4, 25)[:, :3], columns=NAMES)
    table.assign(lat=random.integers(0, 9, 25) / 9, lon=random.integers(0, 9, 25) / 9).to_csv(
        "samples.csv", index=False
    )
    dustflux("krige", "samples.csv", "--grid", "0.1", "--bbox", "-1,-1,2,2", "-o", "soil.nc", "--overwrite")
    fractions = output("soil.nc")[NAMES].to_array()
    assert fractions.shape == (3, 30, 30)
    assert (fractions >= 0).all()
    assert (fractions.sum("variable") <= 1 + 1e-6).all()


@pytest.mark.parametrize(("count", "grid", "cause"), [(3, "in.nc", "kriging takes 4"), (9, "0.1", "needs --bbox")])
def test_refusals(refused, count, grid, cause):
    save(era5(), "in.nc")
    assert cause in refused("krige", samples(count), "--grid", grid, "-o", "soil.nc")
