import subprocess
import sys
from pathlib import Path


def test_damaged_files_end_in_a_result_or_a_message():
    done = subprocess.run(
        [sys.executable, Path(__file__).with_name("fuzzing.py"), "12"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_an_overlong_line_is_named(refused):
    Path("in.csv").write_text("time,wind_speed\n2020-03-01," + "9" * 200_000)
    assert "characters" in refused("station", "in.csv", "--land-use", "farmland", "-o", "out.csv")
