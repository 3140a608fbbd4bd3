import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import reference
from dustflux.papers import chen_tables

TIMES = pd.date_range("2014-03-11", periods=72, freq="h")
WIND = np.round(np.random.default_rng(0).uniform(0, 12, 72), 1)
RAIN = np.where(np.arange(72) == 30, 0.1, 0)
CLEAN = pd.DataFrame({"station": "定陵", "time": TIMES, "wind_speed": WIND, "precipitation": RAIN})
EXPECTED = reference.farmland(WIND[TIMES.day != 12]).sum()
TEXT = CLEAN.to_csv(index=False)


@pytest.fixture
def station(dustflux):
    def call(content, *flags, column="erosion_modulus_t_ha"):
        if not isinstance(content, Path):
            content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
            Path("in.csv").write_bytes(content.encode() if isinstance(content, str) else content)
            content = "in.csv"
        call.report = dustflux("station", content, "-o", "out.csv", "--overwrite", *flags).out
        table = pd.read_csv("out.csv")
        return table if column is None else table[table.land_use == "farmland"][column].item()

    return call


def counted(report, what):
    return int(re.search(rf"([\d,]+)  {what}", report)[1].replace(",", ""))


def dated(pattern):
    return CLEAN.assign(time=TIMES.strftime(pattern))


SPLIT = CLEAN.drop(columns="time").assign(year=2014, month=3, day=TIMES.day, hour=TIMES.hour)
CHINESE = SPLIT.set_axis(["站名", "风速(m/s)", "降水量(mm)", "年", "月", "日", "时"], axis=1).to_csv(index=False)
SAME_RECORDS = {
    "clean": TEXT,
    "utf-8 with mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.replace(",", "\t").encode("utf-16"),
    "utf-16 without mark": TEXT.encode("utf-16-be"),
    "gbk": CHINESE.encode("gbk"),
    "chinese dates": dated("%Y年%m月%d日%H时").rename(columns={"time": "时间"}),
    "semicolons and decimal commas": CLEAN.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": CLEAN.to_csv(index=False, decimal=","),
    "excel's hint": "sep=;\n" + TEXT.replace(",", ";"),
    "title and footer": f"Wind, hourly\nStation 54433,,,\n\n{TEXT}\n,,,\nSource: the bureau\n",
    "unit row": TEXT.replace("\n", "\n,,km/h,mm\n", 1).split("\n定")[0]
    + "\n"
    + CLEAN.assign(wind_speed=WIND * 3.6).to_csv(index=False, header=False),
    "joined files": CLEAN[40:].to_csv(index=False) + CLEAN[:50].to_csv(index=False),
    "old mac lines and spaces": TEXT.replace(",", " , ").replace("\n", "\r"),
    "aligned columns": SPLIT.to_string(index=False),
    "reversed": CLEAN[::-1],
    "split": SPLIT,
    "hhmm": SPLIT.assign(hour=TIMES.hour * 100),
    "hour 24": SPLIT.assign(day=(TIMES - pd.Timedelta("1h")).day, hour=(TIMES.hour - 1) % 24 + 1),
    "date and time": dated("%H:%M").assign(Date=TIMES.strftime("%d.%m.%Y")),
    "us dates": dated("%m/%d/%Y %I:%M %p"),
    "iso with zone": dated("%Y-%m-%dT%H:%M:%S+08:00"),
    "compact": dated("%Y%m%d%H"),
    "month names": dated("%d-%b-%Y %H:%M"),
    "excel serials": CLEAN.assign(time=(TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")),
    "knots": CLEAN.assign(wind_speed=WIND * 3600 / 1852).rename(columns={"wind_speed": "Wind Speed [kt]"}),
    "tenths": CLEAN.assign(wind_speed=WIND * 10, precipitation=RAIN * 10).set_axis(
        ["站点", "时间", "风速(0.1m/s)", "降水量(0.1mm)"], axis=1
    ),
    "untidy names and a rule": TEXT.replace("定陵", "定陵.", 1).replace("\n", "\n-,-,-,-\n", 1),
    "trace": CLEAN.assign(precipitation=np.where(RAIN > 0, "0.1", "T")),
}


@pytest.mark.parametrize("form", SAME_RECORDS)
def test_files_as_people_save_them_give_one_result(station, form):
    assert station(SAME_RECORDS[form]) == pytest.approx(EXPECTED, rel=1e-5)


def test_excel_with_a_title_and_other_sheets(station, refused):
    with pd.ExcelWriter("in.xlsx") as book:
        pd.DataFrame({"about": ["nothing"]}).to_excel(book, sheet_name="notes")
        CLEAN.to_excel(book, sheet_name="2014", index=False, startrow=3, startcol=1)
    assert station(Path("in.xlsx")) == pytest.approx(EXPECTED, rel=1e-5)
    with pd.ExcelWriter("in.xlsx", mode="a") as book:
        CLEAN.assign(wind_speed=0).to_excel(book, sheet_name="calm", index=False)
    assert "--sheet" in refused("station", "in.xlsx", "-o", "other.csv")
    assert station(Path("in.xlsx"), "--sheet", "calm") == 0


def test_flags_name_columns_units_and_dates(station):
    odd = dated("%m/%d/%y %H:%M").assign(wind_speed=WIND / 0.44704).set_axis(["a", "b", "c", "d"], axis=1)
    flags = "--column time=b --column wind_speed=c --column precipitation=d --unit wind_speed=mph --dates mdy"
    assert station(odd, *flags.split()) == pytest.approx(EXPECTED, rel=1e-5)


def test_utc_records_take_local_days(station):
    assert station(CLEAN.assign(time=TIMES - pd.Timedelta("8h")), "--utc-offset", "8") == pytest.approx(
        EXPECTED, rel=1e-5
    )


def steady(times, wind=10.0):
    return pd.DataFrame({"time": times, "wind_speed": wind, "rain": 0})


@pytest.mark.parametrize(
    ("times", "hours"),
    [
        (pd.date_range("2014-01-01", periods=144, freq="10min"), 24),
        (pd.date_range("2014-01-01", periods=8, freq="3h"), 24),
        (TIMES[:24].append(pd.DatetimeIndex(["2014-03-11 05:20"])), 24),
        (TIMES[:24].append(pd.date_range("2014-03-12", periods=8, freq="3h")), 48),
        (TIMES.delete(range(10, 30)).delete(40), 51),
    ],
)
def test_records_count_for_their_real_duration(station, times, hours):
    assert station(steady(times)) == pytest.approx(hours * reference.farmland(10), rel=1e-5)


def test_repeats_sentinels_and_gaps_are_counted(station):
    times = TIMES[[0, 1, 1, 2, 2, 3, 4, 5, 6, 7, 11, 12, 13]]
    wind = [10, 10, 6, 10, -9999, 999.9, 99, 32766, np.nan, 70, 10, 0, 0]
    assert station(steady(times, wind)) == pytest.approx(
        3.5 * reference.farmland(10) + 0.5 * reference.farmland(6), rel=1e-5
    )
    assert [counted(station.report, what) for what in ("sentinel", "without a wind", "repeats", "gaps, 3 h")] == [
        5,
        1,
        2,
        1,
    ]


def test_rain_adds_up_over_a_day_and_snow_days_are_left_out(station):
    records = steady(TIMES).assign(rain=np.isin(np.arange(72), [1, 20, 30]) * 0.05, snow_depth=np.arange(72) == 60)
    assert station(records, column="eroding_hours") == 24
    assert station(records, column="rain_or_snow_days") == 2


def test_a_year_without_valid_wind_is_missing_not_zero(station):
    table = station(
        steady(pd.date_range("2013-12-31 22:00", periods=4, freq="h"), [10, 10, np.nan, np.nan]), column=None
    )
    assert table.erosion_modulus_t_ha.isna().tolist() == [False, False, True, True]


def test_tonnes_by_district_land_use_and_year(station):
    records = pd.concat([steady(TIMES).assign(station="A"), steady(TIMES[:24], 9.0).assign(station="B")])
    Path("areas.csv").write_text(
        "区县;station;土地利用;面积(km2);VC (%)\n"
        "=north;A;农田;2,5;\n=north;a;farmland;0,5;\n=north;A;grassland;1;20\nsouth;B;woodland;4;0\nsouth;B;water;9;\n"
    )
    Path("soil.csv").write_text("district,≤10 μm,10-15 μm,15-20 μm\n=north,40,10,5\nsouth,20,10,10\n")
    table = station(records, "--areas", "areas.csv", "--soil", "soil.csv", column=None)
    eroded = [
        72 * 300 * reference.farmland(10),
        72 * 100 * reference.grassland(10, 20),
        24 * 400 * reference.grassland(9),
    ]
    np.testing.assert_allclose(table.erosion_t, eroded, rtol=1e-5)
    np.testing.assert_allclose(table.dust_below_10um_t, np.multiply(eroded, [0.4, 0.45 * 0.4, 0.45 * 0.2]), rtol=1e-5)
    assert table.district.tolist() == ["'=north", "'=north", "south"]


def test_tables_of_wind_classes_wide_and_long_give_the_papers_moduli(station):
    wide = pd.DataFrame(chen_tables.WIND_HOURS, columns=chen_tables.DISTRICTS)
    wide.insert(0, "Wind speed (m/s)", [f"{n}\u2013{n + 1}" for n in range(17)])
    long = wide.melt("Wind speed (m/s)", var_name="station", value_name="hours")
    for form in (wide, long):
        table = station(form, "--land-use", "farmland", "--year", "2009", column=None)
        printed = [float(line.split()[1]) for line in chen_tables.FARMLAND.strip().splitlines()]
        np.testing.assert_allclose(table.erosion_modulus_t_ha, printed, atol=0.08)
        assert set(table.year) == {2009}


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        ("", [], "is empty"),
        (TEXT.splitlines()[0], [], "no rows"),
        (CLEAN.drop(columns="wind_speed"), [], "no wind_speed column"),
        (CLEAN.drop(columns="time"), [], "no time column"),
        (dated("%Y-%m-%d"), [], "24 h apart"),
        (dated("%d/%m/%Y %H:%M")[:48], [], "--dates dmy or --dates mdy"),
        (TEXT.replace("2014-03-11 05", "2014-02-30 05"), [], "line 7: time '2014-02-30 05:00:00' is not a date"),
        (TEXT.replace(",7.6,", ",7.6x,", 1), [], "line 2: wind_speed '7.6x' is not a number"),
        (TEXT.replace(",7.6,", ",7,6,", 1), [], "line 2 has 5 cells"),
        (TEXT.replace(",7.6,", ',"7.6,', 1), [], "quotation mark"),
        (TEXT[:-6], [], "cut short"),
        (steady(TIMES, "1,234"), [], "--decimal"),
        (CLEAN.assign(wind_speed=WIND * 10), [], "Is its unit right"),
        (CLEAN.rename(columns={"wind_speed": "wind (bft)"}), [], "unknown unit 'bft'"),
        (CLEAN.rename(columns={"wind_speed": "SPD"}), [], "states no unit"),
        (CLEAN.rename(columns={"wind_speed": "ws"}).assign(ff=1), [], "could be wind_speed"),
        (CLEAN.rename(columns={"precipitation": "rain_last_6h"}), [], "is the rain"),
        (pd.concat([steady(TIMES, 3), steady(TIMES, 9)]), [], "repeat a time"),
        ("wind_class,hours\n5-6,10\n>17,1\n", [], "needs both ends"),
        ("wind_class,hours\n5-6,-10\n", [], "negative"),
        (TEXT.replace("定陵", "Orléans é").encode("cp1252"), [], "--encoding"),
        (TEXT, ["--year", "1999"], "no records of 1999"),
        (TEXT, ["--land-use", "barren"], "not for barren"),
        (TEXT, ["--column", "wind_speed=gust"], "Unknown column"),
        (TEXT, ["--column", "wind=gust"], "Unknown column role"),
        (TEXT, ["--set", "green_fraction=20"], "green_fraction is 20"),
        (TEXT, ["-o", "in.csv", "--overwrite"], "one of the inputs"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_bad_or_ambiguous_records_are_refused(refused, content, flags, cause):
    content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
    Path("in.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    assert cause in refused("station", "in.csv", "-o", "out.csv", *flags)


def test_an_oversized_file_is_refused_unread(refused):
    with Path("in.csv").open("wb") as stream:
        stream.truncate(2**30)
    assert "limit of 256 MiB" in refused("station", "in.csv", "-o", "out.csv")


def test_dingling_check_values(station, data):
    path = data / "stations/PRSA_Data_Dingling_20130301-20170228.csv"
    table = station(path, "--year", "2014", "--land-use", "farmland", column=None)
    assert table.erosion_modulus_t_ha.item() == pytest.approx(5.596, abs=5e-4)
    assert table.eroding_hours.item() == 290
    assert station(path, "--year", "2014", "--param", "wind_classes=true") == pytest.approx(5.908, abs=5e-4)


def test_ulaanbaatar_in_mph_with_repeats(station, data):
    path = data / "stations/ulaanbaatar_isd442920_hourly_with_pm25.csv"
    by_hour, wet = {}, set()
    with path.open() as stream:
        for row in csv.DictReader(stream):
            day = row["Year"], row["Month"], row["Day"]
            if row["PCPXX"].strip("T0. ") or row["SD"].strip("T0. "):
                wet.add(day)
            if row["Year"] == "2016" and row["SPD"]:
                by_hour.setdefault((day, row["Hour"]), []).append(reference.farmland(float(row["SPD"]) * 0.44704))
    expected = sum(np.mean(repeats) for (day, _), repeats in by_hour.items() if day not in wet)
    flags = "--unit wind_speed=mph --column precipitation=PCPXX --unit precipitation=in --column snow_depth=SD"
    assert station(path, "--year", "2016", *flags.split()) == pytest.approx(expected, rel=1e-5)
    assert counted(station.report, "repeats") == 141  # by Year, Month, Day and Hour
