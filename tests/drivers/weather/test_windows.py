"""One rule turns every kind of rain record into the rate of each step, and outputs follow the records' windows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from files import BARE_SAND, era5, mass, output, rain_mm_per_hour, save

HOURS = 48


def with_bounds(dataset, starts, ends, stamps, method):
    dataset = dataset.assign_coords(valid_time=("valid_time", stamps, {"units": "hours since 2020-03-01"}))
    for variable in dataset.data_vars.values():
        variable.attrs["cell_methods"] = f"valid_time: {method}"
    dataset.valid_time.attrs["bounds"] = "bounds"
    return dataset.assign(bounds=(("valid_time", "two"), np.column_stack([starts, ends]).astype(float)))


@settings(max_examples=80, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    spacing=st.sampled_from([1, 3, 6]),
    bucket=st.sampled_from([0, 6, 12, HOURS]),
    wind_spacing=st.sampled_from([1, 3, 6]),
    as_rate=st.booleans(),
    stamp=st.sampled_from([0, 0.5, 1]),
    seed=st.integers(0, 1000),
)
def test_amounts_totals_buckets_and_means_give_the_same_rain(spacing, bucket, wind_spacing, as_rate, stamp, seed):
    random = np.random.default_rng(seed)
    hourly = (random.integers(0, 5, HOURS // spacing) * (random.random(HOURS // spacing) < 0.5)).repeat(spacing)
    total, ends = np.r_[0, np.cumsum(hourly)], np.arange(spacing, HOURS + 1, spacing)
    starts = (ends - 1) // (bucket or spacing) * (bucket or spacing)
    values = (total[ends] - total[starts]) / ((ends - starts) if as_rate else 1)
    rain = era5(ends.size, u10=None, v10=None, tp=None, rain=values)
    name = "precipitation_flux" if as_rate else "precipitation_amount"
    rain.rain.attrs = {"standard_name": name, "units": "kg m-2 h-1" if as_rate else "kg m-2"}
    stamps = ends - (0 if bucket else stamp * spacing)
    rain = with_bounds(rain, starts, ends, stamps, "mean" if as_rate else "sum")
    wind = era5(HOURS // wind_spacing, start=f"2020-03-01 {wind_spacing}:00", hours=wind_spacing, tp=None)
    found = rain_mm_per_hour([save(wind, "wind.nc"), save(rain, "rain.nc")])
    np.testing.assert_allclose(found, hourly.reshape(-1, wind_spacing).mean(axis=1), atol=1e-3)


@pytest.mark.parametrize("stamp", [0, 0.5, 1])
def test_months_follow_the_windows_of_means_wherever_they_are_stamped(dustflux, stamp):
    starts = 24.0 * np.arange(29, 33)  # two days of March, two of April
    weather = with_bounds(era5(4, u10=[0, 15, 0, 0], tp=None), starts, starts + 24, starts + 24 * stamp, "mean")
    arguments = ["run", save(weather, "in.nc"), *BARE_SAND, "--set", "precipitation_rate=0"]
    dustflux(*arguments, "-o", "days.nc")
    dustflux(*arguments, "--mean", "monthly", "-o", "months.nc")
    np.testing.assert_array_equal(output("days.nc").time_bounds[:, 0], pd.date_range("2020-03-30", periods=4))
    months = output("months.nc")
    np.testing.assert_array_equal(months.time_bounds[0], pd.to_datetime(["2020-03-30", "2020-04-01"]))
    assert months.dust_emission[1].max() == 0
    assert mass("months.nc") == pytest.approx(mass("days.nc"), rel=1e-6)
    assert mass("days.nc") > 0


def test_stamps_outside_their_bounds_are_refused(refused):
    starts = np.arange(4.0)
    weather = with_bounds(era5(4, tp=None), starts, starts + 1, starts + 7, "mean")
    message = refused("run", save(weather, "in.nc"), *BARE_SAND, "--set", "precipitation_rate=0", "-o", "out.nc")
    assert "outside their own bounds" in message


def test_missing_weather_counts_only_where_the_ground_can_emit(dustflux):
    land = np.ones((6, 3, 4))
    land[:, 0] = 0
    wind = np.full(land.shape, 15.0)
    wind[:, :2, 0] = np.nan
    summary = dustflux("run", save(era5(u10=wind, lsm=land), "in.nc"), *BARE_SAND, "--diagnostics", "-o", "out.nc").out
    np.testing.assert_array_equal(output().dust_emission[:, :2, 0], [[0, np.nan]] * 6)
    assert "6 8.3% missing input" in " ".join(summary.split())
    dustflux("run", "in.nc", *BARE_SAND, "--mean", "whole", "-o", "mean.nc")
    np.testing.assert_array_equal(output("mean.nc").valid_time_fraction[0, :2, 0], [1, 0])
