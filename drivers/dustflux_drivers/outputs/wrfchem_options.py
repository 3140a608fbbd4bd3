"""Which emission fields each chem_opt reads: from WRF's registry.chem, and emissions_driver.F with what it calls."""

from typing import NamedTuple

from dustflux import InputError

# By emiss_opt: the variable for dust below 2.5 um, and the one for 2.5-10 um alone.
SPECIES: dict[int, tuple[str, ...]] = {
    **dict.fromkeys((5, 6, 8, 11), ("E_PM_25", "E_PM_10")),
    **dict.fromkeys((3, 10), ("E_PM25J", "E_PM_10")),
    **dict.fromkeys((14, 15), ("E_PM25J", "E_PM10")),
    9: ("E_DUST_A1", "E_DUST_A3"),
    **dict.fromkeys((4, 13), ("E_PM25J",)),
}


class Package(NamedTuple):
    """Some chem_opt that treat emitted dust alike."""

    chem_opts: tuple[int, ...]
    emiss_opts: tuple[int, ...]  # with which it reads dust, the usual one first
    tracers: tuple[str, str]  # that take the fine and the coarse dust
    fine_only: tuple[int, ...] = (4, 13)  # the emiss_opt with which it reads no coarse dust
    emiss_inpt_opt: int = 1
    caution: str = ""


_GOCART = ("P25", "P10")
IN_GOCART = (
    "Under GOCART no file reaches DUST_1 to DUST_5, and P10, with 80 to 90% of this dust, neither settles nor dims the "
    "sun. For dust that does, run dustflux inside WRF-Chem: see dustflux couple-wrf."
)
_IN_MOSAIC = (
    "Under MOSAIC only emiss_inpt_opt = 101 keeps the dust's sizes: 102 makes PM2.5 2.2 times too large. "
    "But 101 ignores Aitken species such as E_PM25I, so add any of yours to the J species."
)
_MODAL = ("p25j", "antha")
_MOSAIC = ("the fine bins of oin_a*", "its coarse bins")
PACKAGES = (
    Package((300,), (6, 3, 4), _GOCART, fine_only=(3, 4), caution=IN_GOCART),
    Package((301, 303), (5, 6), _GOCART, caution=IN_GOCART),
    Package((112,), (8, 11), _GOCART, emiss_inpt_opt=111, caution=IN_GOCART),
    Package((114,), (11, 8), _GOCART, emiss_inpt_opt=111, caution=IN_GOCART),
    Package((2, 11, 12, 30, 35, 41, 42, 43, 100, 105, 106, 107, 108, 109), (3, 4), _MODAL),
    Package((131, 132), (14, 15), _MODAL, fine_only=(14, 15), emiss_inpt_opt=0),
    Package((7, 8, 9, 10, 31, 32, 33, 34, 170), (3, 4), _MOSAIC, emiss_inpt_opt=101, caution=_IN_MOSAIC),
    Package((201, 202), (10,), _MOSAIC, emiss_inpt_opt=101, caution=_IN_MOSAIC),
    Package((198, 203, 204), (13,), _MOSAIC),
    Package((501, 502, 503, 504), (9,), ("MAM's fine dust", "its coarse dust"), emiss_inpt_opt=104),
)


def package_of(chem_opt: int, emiss_opt: int | None) -> Package:
    """Return a chem_opt's package, or refuse it if it would read no dust."""
    package = next((package for package in PACKAGES if chem_opt in package.chem_opts), None)
    if package is None:
        reason = "takes dust only from WRF-Chem's own schemes" if chem_opt == 401 else "is not known to read dust"
        raise InputError(
            f"chem_opt {chem_opt} {reason}: no field of a wrfchemi file reaches it. "
            "Run dustflux inside the model: see dustflux couple-wrf."
        )
    if emiss_opt not in (None, *package.emiss_opts):
        choices = " or ".join(map(str, package.emiss_opts))
        raise InputError(
            f"chem_opt {chem_opt} would skip the dust with emiss_opt {emiss_opt}. Use emiss_opt {choices}."
        )
    return package


def readers_of(emiss_opt: int) -> list[int]:
    """Return the chem_opt that read dust with an emiss_opt."""
    return sorted(option for package in PACKAGES if emiss_opt in package.emiss_opts for option in package.chem_opts)
