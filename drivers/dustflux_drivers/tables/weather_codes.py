"""Dust in reports of present weather: METAR's codes, WMO's table 4677, and words."""

import re
from collections.abc import Iterable

import numpy as np

NONE, DUST, STORM = 0, 1, 2

_WMO = dict.fromkeys((6, 7, 8), DUST) | dict.fromkeys((9, *range(30, 36)), STORM)
_ALONE = r"(?<![A-Z0-9/]){}(?![A-Za-z0-9/])"
_STORM = re.compile(_ALONE.format(r"(VC)?(TS)?(DS|SS){1,2}") + r"|(?i:(dust|sand) ?storm)|沙尘暴")
_DUST = re.compile(_ALONE.format(r"(VC)?(TS)?((BL|DR)?(DU|SA)|PO)") + r"|(?i:\b(dust|sand)\b)|扬沙|浮尘|尘卷风")
_NOT_NOW = re.compile(r"\b(RMK|TEMPO|BECMG)\b.*")  # a whole METAR ends in remarks and a forecast


def dust_levels(cells: Iterable[str], before_number: str = "") -> np.ndarray:
    """Return NONE, DUST or STORM for each report. A number counts only after the pattern `before_number`."""
    reports = list(cells)
    levels = {text: _level(_NOT_NOW.sub("", text), before_number) for text in set(reports)}
    return np.array([levels[text] for text in reports], np.int8)


def _level(text: str, before_number: str) -> int:
    if before_number and (number := re.search(rf"(?:{before_number})(\d{{1,2}})(?:\.0+)?$", text)):
        return _WMO.get(int(number[1]), NONE)
    return STORM if _STORM.search(text) else DUST if _DUST.search(text) else NONE
