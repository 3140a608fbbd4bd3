"""A paper's numbers beside ours."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    """One printed number, its recomputed value, and how far apart they may lie."""

    printed: str
    computed: float
    tolerance: float
    decimals: int = 0
    corrected: str = ""  # what the paper's other tables give, where an erratum says that it misprints this

    @property
    def agrees(self) -> bool:
        """Whether the two match."""
        return bool(abs(self.computed - float(self.corrected or self.printed)) <= self.tolerance)


@dataclass(frozen=True)
class Comparison:
    """One table."""

    title: str
    criterion: str
    columns: tuple[str, ...]
    rows: dict[str, list[Entry]]

    def mismatches(self) -> int:
        """Count the entries that do not match."""
        return sum(not entry.agrees for row in self.rows.values() for entry in row)


@dataclass(frozen=True)
class Reproduction:
    """One paper."""

    citation: str
    tables: list[Comparison]
    errata: tuple[str, ...]


def last_digit(printed: str) -> float:
    """Return the value of one unit in the last printed digit.

    >>> last_digit("0.46"), last_digit("27")
    (0.01, 1.0)
    """
    mantissa, _, exponent = printed.lower().partition("e")
    return float(f"1e{int(exponent or 0) - len(mantissa.partition('.')[2])}")
