"""The mass that reaches a model's files: onto other grids, in parts, and from an earlier output."""

import re
import subprocess
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from conftest import BIN, ROOT
from dustflux_drivers.outputs.cf import CfWriter
from files import BARE_SAND, DRY, era5, gusty, mass, output, save, wrfout

GRIDDESC = "' '\n'LAM'\n2 33. 45. 100. 100. 41.\n' '\n'GOBI'\n'LAM' -50000. -50000. 12000. 12000. {} 20 1\n' '\n"
BELOW_10UM, BELOW_12UM = 0.730, 0.855


def stated(report):
    return float(re.search(r"Mass in the .*: (\S+) kg", report)[1])


def hemco_mass(name):
    file = output(name)
    return (file.EMIS_TDST * file.AREA).sum().item() * ((file.time[1] - file.time[0]) / np.timedelta64(1, "s")).item()


def cmaq_rates(name):
    """Return the kg/s of each record."""
    with netCDF4.Dataset(name) as file:
        return sum(file[name][:].astype(float).sum(axis=(1, 2, 3)) for name in file.variables if name != "TFLAG") / 1e3


@pytest.mark.parametrize(
    ("weather", "flags", "hours"),
    [
        ({"hours": 3, "start": "2020-03-01 01:00"}, [], 1),
        ({"start": "2020-03-01 00:30"}, [], 1),
        ({"hours": 0.5}, [], 1),
        ({"hours": 3, "steps": 16}, ["--mean", "daily"], 24),
        ({"hours": 3, "steps": 16}, ["--mean", "whole"], 24),
        ({"corner": (42, 179.25)}, [], 1),
    ],
)
def test_hemco_has_whole_hours_margins_and_a_closing_record(dustflux, weather, flags, hours):
    arguments = ["run", save(gusty(**weather, tp=None), "in.nc"), *BARE_SAND, *DRY, *flags]
    dustflux(*arguments, "-o", "cf.nc")
    report = dustflux(*arguments, "--format", "hemco", "-o", "out.nc").out
    assert hemco_mass("out.nc") == pytest.approx(BELOW_12UM * mass("cf.nc"), rel=1e-3)
    assert stated(report) == pytest.approx(hemco_mass("out.nc"), rel=1e-4)
    file = output()
    assert set(np.diff(file.time) / np.timedelta64(1, "h")) == {hours}
    assert (file.time.dt.minute == 0).all()
    assert file.EMIS_TDST[-1].max() == 0
    assert f"/1-12/1-31/{'0' if hours == 24 else '0-23'} EFY " in report
    dusty = file.EMIS_TDST.sum("time") > 0
    assert np.ptp(file.lat.values) == np.ptp(file.lat[dusty.any("lon")].values) + 10
    assert (np.diff(file.lon) == 0.25).all()
    assert file.lon.size == (1440 if "corner" in weather else 7 + 40)


def test_a_cmaq_day_has_25_records(dustflux):
    flags = ["run", save(gusty(60), "in.nc"), *BARE_SAND, "--format", "cmaq"]
    dustflux(*flags, "-o", "whole.nc")
    whole = cmaq_rates("whole.nc")
    assert "from the next weather" in dustflux(*flags, "--end", "2020-03-01", "-o", "day.nc").out
    np.testing.assert_array_equal(cmaq_rates("day.nc"), whole[:25])
    report = dustflux(*flags, "--split", "daily", "-o", "%m/%d.nc").out
    assert "holds the last step" in report
    assert whole[-1] == whole[-2] > 0
    for day, records in (("01", whole[:25]), ("02", whole[24:49]), ("03", whole[48:])):
        np.testing.assert_array_equal(cmaq_rates(f"03/{day}.nc"), records)
    assert stated(report) == pytest.approx(np.trapezoid(whole, dx=3600), rel=1e-4)


@pytest.mark.parametrize("flags", [[], ["--mean", "daily"]])
def test_cmaq_is_hourly_from_coarser_steps(dustflux, flags):
    arguments = ["run", save(era5(8, hours=3, tp=None), "in.nc"), *BARE_SAND, *DRY, *flags]
    dustflux(*arguments, "-o", "cf.nc")
    dustflux(*arguments, "--format", "cmaq", "-o", "out.nc")
    np.testing.assert_allclose(cmaq_rates("out.nc"), [BELOW_10UM * mass("cf.nc") / 86400] * 25, rtol=1e-3)


def test_era5_onto_a_griddesc_with_what_falls_outside(dustflux):
    flags = ["run", save(era5(), "in.nc"), *BARE_SAND]
    dustflux(*flags, "-o", "cf.nc")
    Path("GRIDDESC").write_text(GRIDDESC.format(20))
    report = dustflux(*flags, "--onto", "GRIDDESC", "--format", "cmaq", "-o", "out.nc").out
    assert "falls outside" not in report
    assert "not at all" in report
    assert cmaq_rates("out.nc")[:-1].sum() * 3600 == pytest.approx(BELOW_10UM * mass("cf.nc"), rel=1e-3)
    assert (output().GDNAM.strip(), output().XORIG, output().YCENT) == ("GOBI", -5e4, 41)
    Path("GRIDDESC").write_text(GRIDDESC.format(7))
    report = dustflux(*flags, "--onto", "GRIDDESC", "-o", "part.nc").out
    outside = float(re.search(r"(\S+) kg, \S+ of the total, falls outside", report)[1])
    assert mass("part.nc") + outside == pytest.approx(mass("cf.nc"), rel=1e-4)
    assert 0.3 < outside / mass("cf.nc") < 0.7


def test_wrf_onto_hemco_and_era5_onto_wrf(dustflux):
    dustflux("run", wrfout("wrf.nc", [0, 1]), "-o", "cf.nc")
    dustflux("run", "wrf.nc", "--onto", "0.5x0.625", "--format", "hemco", "-o", "hemco.nc")
    assert hemco_mass("hemco.nc") == pytest.approx(BELOW_12UM * mass("cf.nc"), rel=1e-3)
    weather = save(era5(2, (5, 5), corner=(0.5, 29.5)), "in.nc")
    dustflux("run", weather, *BARE_SAND, "--onto", "wrf.nc", "--format", "wrfchem", "--chem-opt", 301, "-o", "out.nc")
    expected = 1e9 * BELOW_10UM * output("cf.nc").dust_emission.values
    np.testing.assert_allclose((output().E_PM_25 + output().E_PM_10)[:, 0], expected, rtol=2e-3)


@pytest.mark.parametrize(
    ("flags", "fields", "words"),
    [
        (["--chem-opt", 300], {"E_PM_25", "E_PM_10"}, "emiss_opt = 6"),
        (["--chem-opt", 300, "--emiss-opt", 3], {"E_PM25I", "E_PM25J"}, "only the part below 2.5 um"),
        (["--chem-opt", 8], {"E_PM25I", "E_PM25J", "E_PM_10"}, "oin_a"),
        ([], {"E_PM_25", "E_PM_10"}, "only chem_opt 301, 303 read"),
    ],
)
def test_wrfchem_gets_what_its_chem_opt_reads(dustflux, flags, fields, words):
    report = dustflux("run", wrfout("in.nc", [0, 1]), "--format", "wrfchem", *flags, "-o", "out.nc").out
    assert set(output()) - {"Times"} == fields
    assert words in report
    assert "io_form_auxinput5 = 2" in report


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--format", "wrfchem", "--chem-opt", 401], "own schemes"),
        (["--format", "wrfchem", "--chem-opt", 300, "--emiss-opt", 5], "would skip the dust"),
        (["--format", "wrfchem", "--chem-opt", 9, "--emiss-opt", 6], "would skip the dust"),
        (["--onto", "0.7"], "must divide"),
        (["--onto", "nowhere"], "neither a file nor a spacing"),
        (["--onto", "far.nc"], "lies outside"),
        (["--onto", "1", "--diagnostics"], "no mass"),
        (["--split", "daily"], "dust_%Y%m%d.nc"),
    ],
)
def test_refusals(refused, flags, cause):
    save(era5(), "far.nc")
    assert cause in refused("run", wrfout("in.nc", [0, 1]), *flags, "-o", "out.nc")


@pytest.mark.parametrize(
    "scheme", [[], ["--scheme", "gocart", "--set", "source_function=0.3", "--set", "soil_moisture=0.02"]]
)
@pytest.mark.parametrize(
    "flags",
    [
        ["--format", "cmaq"],
        ["--format", "wrfchem"],
        ["--format", "hemco", "--onto", "0.25"],
        ["--onto", "0.1", "--bins", "pm", "--time-first"],
    ],
)
def test_convert_gives_what_a_run_would(dustflux, scheme, flags):
    wind = np.random.default_rng(0).uniform(8, 25, (3, 3, 4))
    dustflux("run", wrfout("in.nc", [0, 1, 2], U10=wind), *scheme, "-o", "cf.nc")
    dustflux("run", "in.nc", *scheme, *flags, "-o", "run.nc")
    dustflux("convert", "cf.nc", *flags, "-o", "converted.nc")
    xr.testing.assert_allclose(output("converted.nc"), output("run.nc"), rtol=1e-5, atol=0)


def test_released_outputs_convert(dustflux):
    paths = [path for path in (ROOT / "tests/release").rglob("*.nc") if "dust_emission" in output(path)]
    assert paths
    for path in paths:
        dustflux("convert", path, "--onto", "1", "-o", "out.nc", "--overwrite")
        assert mass() == pytest.approx(mass(path), rel=1e-6)


@pytest.mark.parametrize("command", ["run", "convert"])
def test_parts_are_whole_or_absent_and_resume(dustflux, refused, monkeypatch, command):
    flags = ["run", save(gusty(72), "in.nc"), *BARE_SAND]
    dustflux(*flags, "-o", "whole.nc")
    flags = [*(flags if command == "run" else ["convert", "whole.nc"]), "--split", "daily", "-o", "day_%d.nc"]
    write = CfWriter.write

    def until_the_disk_is_full(self, path, part, *rest):
        kilograms = write(self, path, part, *rest)
        if part.start:
            raise OSError("No space left on device")
        return kilograms

    with monkeypatch.context() as patch:
        patch.setattr(CfWriter, "write", until_the_disk_is_full)
        dustflux(*flags, status=1)
    assert [path.name for path in Path().glob("day_*.nc")] == ["day_01.nc"]
    first_written = Path("day_01.nc").stat().st_mtime_ns
    assert "exists" in refused(*flags)
    assert stated(dustflux(*flags, "--resume").out) == pytest.approx(mass("whole.nc"), rel=1e-4)
    dustflux(*flags, "--resume")
    assert Path("day_01.nc").stat().st_mtime_ns == first_written
    days = sorted(Path().glob("day_*"))
    np.testing.assert_array_equal(
        np.concatenate([output(day).dust_emission for day in days]), output("whole.nc").dust_emission
    )
    assert [output(day).time.values[0] for day in days] == list(pd.date_range("2020-03-01", periods=3))
    dustflux("report", days[1])
    assert "a part of it" in Path("day_02.html").read_text()


def test_ranks_deliver_the_same_bytes(dustflux, launcher):
    flags = ["run", save(gusty(30), "in.nc"), *BARE_SAND, "--onto", "0.5", "--format", "cmaq", "--end", "2020-03-01"]
    dustflux(*flags, "-o", "one.nc")
    command = [launcher, "-pmi-port", "-n", 2, BIN / "dustflux", *flags, "-o", "two.nc"]
    assert subprocess.check_output(list(map(str, command)), text=True, timeout=240).count("Total mass") == 1
    assert Path("one.nc").read_bytes() == Path("two.nc").read_bytes()
