"""Scores against observed dust, and fits to a site."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dustflux import EmissionModel, Surface
from files import BARE_SAND, era5, gusty, mass, output, save

OBSERVED = ("--observed", "pm10", "--above", 150)
SAND_ONSET = 0.3 / 0.4 * np.log(1e6)


def records(days=200, seed=0, onset=8.0, drying=12, recovery=24, noise=10):
    """Return synthetic records whose dust follows a plain statement of the formula."""
    random, hours = np.random.default_rng(seed), 24 * days
    wind = np.round(7 * random.weibull(2.2, hours), 1)
    rain = 1.0 * (random.random(hours) < 0.01)
    since = np.arange(hours) - pd.Series(np.arange(hours)).where(rain > 0).ffill().fillna(-1e9)
    dust = wind**3 * np.maximum(wind - onset, 0) * np.clip((since - drying) / max(recovery, 1e-9), 0, 1) / 10
    times = pd.date_range("2020-03-01", periods=hours, freq="h")
    return pd.DataFrame(
        {"time": times, "wind_speed": wind, "rain": rain, "pm10": dust + random.normal(20, noise, hours)}
    )


def written(frame, name="in.csv"):
    frame.to_csv(name, index=False)
    return name


def test_scores_are_those_of_a_plain_count(dustflux):
    frame = records()
    frame.loc[5, "pm10"], frame.loc[9, "wind_speed"] = -999, np.nan
    cases = ["--scheme", "tegen-fung", "--scheme", "gillette-passi", "--set", "precipitation_rate=0"]
    dustflux("evaluate", written(frame), *OBSERVED, *cases, "-o", "scores.csv")
    scores, frame = pd.read_csv("scores.csv", index_col="case"), frame.drop([5, 9])
    assert scores.index.tolist() == ["tegen-fung", "gillette-passi", "baseline"]
    row, forecast, event = scores.loc["gillette-passi"], frame.wind_speed > SAND_ONSET, frame.pm10 > 150
    a, b, c = (forecast & event).sum(), (forecast & ~event).sum(), (~forecast & event).sum()
    assert [row.hits, row.false_alarms, row.misses] == [a, b, c]
    chance = (a + b) * (a + c) / len(frame)
    assert row.ets == pytest.approx((a - chance) / (a + b + c - chance))
    assert row.correlation == pytest.approx(
        frame.pm10.corr(frame.wind_speed**3 * (frame.wind_speed - SAND_ONSET).clip(0)), rel=1e-5
    )
    assert row.ets_low < row.ets < row.ets_high
    assert Path("scores.html").read_text().count("<img") == 2


def test_the_baseline_has_not_seen_what_it_forecasts(dustflux):
    frame = records(drying=0, recovery=0).drop(columns="rain")
    frame["pm10"] = 200 * (frame.wind_speed > np.where(frame.time < "2020-06-01", 9, 12))
    report = dustflux("evaluate", written(frame), *OBSERVED, "--start", "2020-06-01", "-o", "scores.csv").out
    assert "a wind above 9 m/s" in report
    assert pd.read_csv("scores.csv").false_alarms.iloc[-1] > 100


@pytest.mark.parametrize("shift", [0, 7, -3])
def test_another_clock_is_warned_of(dustflux, shift):
    frame = records(60)
    report = dustflux("evaluate", written(frame.assign(pm10=frame.pm10.shift(shift))), *OBSERVED).out
    assert ("Are the clocks" in report) == bool(shift)
    assert not shift or f"{abs(shift)} h {'earlier' if shift > 0 else 'later'}" in report


def test_a_run_at_stations_scores_like_their_own_weather(dustflux):
    weather = gusty(240, (3, 4), tp=0)
    dustflux("run", save(weather, "in.nc"), *BARE_SAND, "-o", "run.nc")
    frames = []
    for name, latitude, longitude in (("<b>", 42, 100.5), ("$far$", 41.5, 100)):
        speed = np.hypot(weather.u10, weather.v10).sel(latitude=latitude, longitude=longitude).values
        local = weather.valid_time.values + np.timedelta64(8, "h")
        own = {"station": name, "lat": latitude + 0.05, "lon": longitude, "time": local, "wind_speed": speed}
        frames.append(pd.DataFrame(own | {"pm10": speed**2}))
    arguments = ["run.nc", written(pd.concat(frames)), *OBSERVED, "--scheme", "gillette-passi", "--clock-offset", 8]
    assert "$far$" in dustflux("evaluate", *arguments, "-o", "scores.csv").out
    own, sampled, _ = pd.read_csv("scores.csv", index_col="case").to_numpy()
    np.testing.assert_allclose(sampled, own, rtol=1e-5)
    assert "<b>" not in Path("scores.html").read_text()


@pytest.mark.parametrize(("onset", "drying", "recovery"), [(8.0, 12, 24), (10.5, 36, 0)])
def test_a_fit_recovers_known_parameters(dustflux, onset, drying, recovery):
    path = written(records(onset=onset, drying=drying - 0.5 * (not recovery), recovery=recovery))
    assert "years or blocks, with a fit to the others" in dustflux("calibrate", path, *OBSERVED, "-o", "site.toml").out
    config = tomllib.loads(Path("site.toml").read_text())
    assert config["set"]["threshold_friction_velocity"] * SAND_ONSET / 0.3 == pytest.approx(onset, abs=0.11)
    assert config["param"] == {"drying_time": 3600 * drying, "recovery_time": 3600 * recovery}

    assert "a fit is no validation" in dustflux("evaluate", "--config", "site.toml").out
    other = records(seed=1, onset=onset, drying=drying, recovery=recovery)
    other = written(other.assign(time=other.time + pd.Timedelta(days=400)), "other.csv")
    assert "no validation" not in dustflux("evaluate", other, "--config", "site.toml", "-o", "scores.csv").out
    assert pd.read_csv("scores.csv").ets[0] > 0.85
    dustflux("run", save(era5(), "in.nc"), "--config", "site.toml", "-o", "out.nc")
    assert mass() > 0


def test_a_fit_recovers_a_sub_grid_wind_and_a_threshold_from_reports(dustflux):
    frame = records().drop(columns="rain")
    gusts = frame.wind_speed.to_numpy()[:, None] * np.random.default_rng(0).weibull(4, 4000) / 0.9064
    frame["pm10"] = (gusts**3 * np.maximum(gusts - 11, 0)).mean(axis=1) / 10
    frame["wxcodes"] = np.where(frame.wind_speed > 11, "BLDU", "")
    for flags, shape in ((OBSERVED, 4), (("--observed", "dust_reported"), None)):
        dustflux("calibrate", written(frame), *flags, "-o", "site.toml", "--overwrite")
        config = tomllib.loads(Path("site.toml").read_text())
        assert config["param"].get("weibull_shape") == shape
        assert config["set"]["threshold_friction_velocity"] * SAND_ONSET / 0.3 == pytest.approx(11, abs=0.3)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["calibrate", "--observed", "pm10", "--above", 1e5], "Too few events"),
        (["calibrate"], "Say what to calibrate to"),
        (["calibrate", *OBSERVED, "--scheme", "kok"], "Only gillette-passi"),
        (["evaluate", "--observed", "pm10"], "--above"),
        (["evaluate", "--observed", "pm25", "--above", 1], "pm25"),
        (["evaluate", "--observed", "dust_reported"], "no reports"),
        (["evaluate", *OBSERVED, "--start", "2031-01-01"], "The records run from"),
        (["evaluate", *OBSERVED, "--surface", "atlas"], "--at LAT,LON"),
    ],
)
def test_refusals(refused, flags, cause):
    assert cause in refused(flags[0], written(records(20)), *flags[1:], "-o", "out")


@given(st.lists(st.sampled_from([7.5, 60, 1800, 3600, 20_000]), min_size=2, max_size=30), st.integers(0, 28))
def test_the_flux_recovers_linearly_and_restarts_exactly(steps, restart):
    def model():
        return EmissionModel(Surface(soil_class=["sand"]), drying_time=3600, recovery_time=36_000)

    weather = {"wind_speed": 15.0, "green_fraction": 0.0}
    unbroken, restarted = model(), model()
    dry = model().step(1, precipitation_rate=0.0, **weather)
    for number, (dt, since) in enumerate(zip(steps, np.cumsum(steps) - steps[0], strict=True)):
        if number == restart:
            state, restarted = restarted.get_state(), model()
            restarted.set_state(state)
        flux, again = (
            own.step(dt, precipitation_rate=1e-3 * (number == 0), **weather) for own in (unbroken, restarted)
        )
        assert flux == again == pytest.approx(dry * np.clip((since - 3600) / 36_000, 0, 1), abs=2e-6 * dry.item())


def test_gradual_drying_across_ranks_and_states(dustflux, mpiexec, refused):
    flags = ["run", save(gusty(60), "in.nc"), *BARE_SAND, "--param", "drying_time=3600"]
    dustflux(*flags, "--end", "2020-03-01", "--save-state", "short.state", "-o", "short.nc")
    flags += ["--param", "recovery_time=50000"]
    mpiexec(3, *flags, "-o", "whole.nc")
    dustflux(*flags, "--end", "2020-03-01", "--save-state", "state", "-o", "first.nc")
    flags += ["--start", "2020-03-02"]
    dustflux(*flags, "--initial-state", "state", "-o", "second.nc")
    np.testing.assert_array_equal(output("second.nc").dust_emission, output("whole.nc").dust_emission[24:])
    assert mass("first.nc") < mass("short.nc")
    assert "remembers rain for 3600 s" in refused(*flags, "--initial-state", "short.state", "-o", "out.nc")


def test_oceano(dustflux, data):
    path = data / "observed/oceano_hourly.csv"
    dustflux("calibrate", path, *OBSERVED, "--end", "2014-12-31", "-o", "site.toml")
    dustflux("evaluate", path, *OBSERVED, "--start", "2015-01-01", "--config", "site.toml", "-o", "scores.csv")
    fitted, wind = pd.read_csv("scores.csv").itertuples()
    assert (fitted.records, fitted.hits + fitted.misses) == (23_998, 841)
    assert fitted.ets >= 0.58 > wind.ets
    assert fitted.correlation >= 0.75
    dustflux("evaluate", path, *OBSERVED, "--start", "2015-01-01", "--set", "precipitation_rate=0", "-o", "dry.csv")
    dry = pd.read_csv("dry.csv").iloc[0]
    assert (dry.hits, dry.false_alarms, dry.misses, round(dry.ets, 3), round(dry.correlation, 2)) == (
        506,
        133,
        335,
        0.508,
        0.46,
    )
