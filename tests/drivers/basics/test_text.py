import os
import subprocess
from pathlib import Path

import pytest

from conftest import BIN
from dustflux import InputError
from dustflux_drivers.basics.text import decode_text


@pytest.mark.parametrize("name", ["宝坻", "蓟县,武清,静海", "风速"])
def test_gbk_is_recognised(name):
    assert decode_text(name.encode("gbk"), "names.csv") == name


@pytest.mark.parametrize("name", ["Сайншанд", "Мандалговь"])
def test_cyrillic_is_not_taken_for_gbk(name):
    with pytest.raises(InputError, match="Save it as UTF-8"):
        decode_text(name.encode("cp1251"), "names.csv")


def test_names_can_be_printed_in_an_ascii_locale():
    table = "region,texture,wind_speed,precipitation,evaporation,area (ha)\n塔里木,sand,3,20,3000,5\n"
    Path("in.csv").write_text(table, "utf-8")
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    printed = subprocess.check_output([BIN / "dustflux", "inventory", "in.csv", "-o", "out.csv"], env=environment)
    assert rb"\u5854" in printed
    assert "塔里木" in Path("out.csv").read_text("utf-8")
