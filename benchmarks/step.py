"""EmissionModel.step against float32 NumPy, against a loop that only moves its bytes, and on two threads."""

import sys
from functools import partial

import numba
import numpy as np
from numpy_schemes import DT, SCHEMES, with_checks
from timing import compare, medians, processor, sampled_seconds, verdict

import dustflux
from dustflux.schemes import scheme_named
from dustflux_drivers.cli.process import tune_process

GLOBE, SMALL_TILE = (721, 1440), (32, 32)
BOUND_BY_ARITHMETIC = ("afwa", "kok")

# Random values over the whole grid, all of it erodible: the worst case for a kernel.
_SPANS = {
    "wind_speed": (0.1, 25),
    "friction_velocity": (0.01, 1),
    "green_fraction": (0, 0.6),
    "snow_cover": (0, 1),
    "snow_depth": (0, 0.012),
    "soil_moisture": (0.01, 0.2),
    "air_density": (0.9, 1.3),
    "weather_roughness": (0, 0.22),
    "land_fraction": (0.1, 1),
    "clay_fraction": (0.03, 0.3),
    "sand_fraction": (0.1, 0.7),
    "porosity": (0.35, 0.5),
    **dict.fromkeys(
        ("source_function", "clay_source", "silt_source", "farmland_fraction", "grassland_fraction"), (0, 0.5)
    ),
    **dict.fromkeys(("bare_fraction", "shrub_fraction", "short_vegetation_fraction", "leaf_area_index"), (0, 0.5)),
    **dict.fromkeys(("sediment_supply", "erodibility", "thawed_fraction"), (0.1, 1)),
    **dict.fromkeys(("air_temperature", "skin_temperature"), (275, 320)),
    "threshold_friction_velocity": (0.1, 0.5),
    "roughness_density": (0, 0.1),
    "rock_roughness": (1e-5, 1e-3),
    "bulk_density": (1200, 1700),
    "sensible_heat_flux": (-30, 400),
    "boundary_layer_height": (100, 3000),
    "obukhov_length": (-500, -10),
    "snow_water": (0, 2),
}


def synthetic_case(scheme: str, shape: tuple[int, int]) -> tuple[dustflux.Surface, dict[str, np.ndarray]]:
    """Return a surface and weather with a full array for each field that the scheme takes."""
    random = np.random.default_rng(1)
    fields = {name: random.uniform(*span, shape) for name, span in _SPANS.items()}
    fields |= {"soil_class": random.integers(1, 6, shape), "precipitation_rate": 1e-4 * (random.random(shape) < 0.1)}
    fields |= {"texture": random.integers(1, 13, shape), "day_of_year": np.array(100)}
    if scheme != "fengsha":  # the others take their threshold from the soil class
        del fields["threshold_friction_velocity"]
    if scheme == "gocart":
        del fields["texture"]
    kind = scheme_named(scheme)
    surface, weather = (
        {need.any_of[0]: fields[need.any_of[0]].astype(np.float32) for need in needs if need.any_of[0] in fields}
        for needs in (kind.surface_needs(kind.parameter_class()), kind.weather_needs(kind.parameter_class(), None))
    )
    return dustflux.Surface(**surface), weather


@numba.njit
def move_bytes(floats: tuple[np.ndarray, ...], small: tuple[np.ndarray, ...], out: np.ndarray) -> None:
    """Move what gillette-passi does: four weather fields, a coefficient, a soil class, the clock and the flux."""
    (a, b, c, d, e), (soil, clock, next_clock) = floats, small
    for cell in range(out.size):
        next_clock[cell] = clock[cell] + soil[cell]
        out[cell] = a[cell] + b[cell] + c[cell] + d[cell] + e[cell]


def measure(scheme: str) -> None:
    """Print one scheme's figures."""
    surface, weather = synthetic_case(scheme, GLOBE)
    model, threaded = (dustflux.EmissionModel(surface, scheme, threads=threads) for threads in (1, 2))
    arithmetic = SCHEMES[scheme](surface)
    expected, found = arithmetic(**weather), model.step(DT, **weather)
    assert expected.dtype == np.float32
    differing = ~np.isclose(found, expected, rtol=1e-4, atol=1e-6 * expected.max())
    assert differing.mean() < 1e-5  # only ties at an onset
    contenders = {
        "step": partial(model.step, DT, **weather),
        "two threads": partial(threaded.step, DT, **weather),
        "NumPy": partial(with_checks(arithmetic), **weather),
        "NumPy unchecked": partial(arithmetic, **weather),
    }
    if scheme == "gillette-passi":
        floats = tuple(np.array(values).ravel() for values in (*weather.values(), surface.fields["land_fraction"]))
        small = tuple(np.ones(surface.size, np.uint8) for _ in range(3))
        contenders["bytes only"] = partial(move_bytes, floats, small, found.ravel())
    samples = sampled_seconds(contenders)
    seconds = medians(samples)
    print(
        f"{scheme}: "
        + ", ".join(f"{name} {value / surface.size * 1e9:.2f}" for name, value in seconds.items())
        + " ns per cell"
    )
    compare(samples, "NumPy", "step")
    compare(samples, "NumPy unchecked", "step")
    least = 1.6 if scheme in BOUND_BY_ARITHMETIC else 0
    compare(samples, "step", "two threads", at_least=least)
    if "bytes only" in seconds:
        compare(samples, "step", "bytes only", at_most=1.5)


def measure_small_tile() -> None:
    """Print what a call costs where there is next to nothing to compute."""
    surface, weather = synthetic_case("gillette-passi", SMALL_TILE)
    contenders = {
        "step": partial(dustflux.EmissionModel(surface).step, DT, **weather),
        "NumPy unchecked": partial(SCHEMES["gillette-passi"](surface), **weather),
    }
    seconds = medians(sampled_seconds(contenders, rounds=15, calls=1000))
    print(
        "gillette-passi on 32 x 32: "
        + ", ".join(f"{name} {value * 1e6:.1f}" for name, value in seconds.items())
        + " us per call"
    )
    verdict("NumPy unchecked / step", seconds["NumPy unchecked"] / seconds["step"], at_least=1)


def main() -> None:
    tune_process()  # spares NumPy's temporaries their page faults, which would flatter the kernels by about half
    print(f"{GLOBE[0]} x {GLOBE[1]} cells, {processor()}")
    for scheme in sys.argv[1:] or SCHEMES:
        measure(scheme)
    measure_small_tile()


if __name__ == "__main__":
    main()
