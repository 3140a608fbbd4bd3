"""A step with size bins, against bare steps. The contenders run in turns, on one thread."""

import sys
from functools import partial

import numpy as np
from step import DT, GLOBE, synthetic_case
from timing import compare, medians, processor, sampled_seconds

import dustflux
from dustflux_drivers.cli.process import tune_process

# The most that a step with its bins may take, in bare steps of the default scheme.
TARGETS = dict.fromkeys(("fengsha", "zender", "kok-gocart"), 4) | dict.fromkeys(
    ("leung", "leung-cesm", "foroutan", "shao"), 8
)
GOCART_TARGET = 2.5  # in its own bare steps


def with_bins(
    model: dustflux.EmissionModel, flux: np.ndarray, bins: np.ndarray, weather: dict[str, np.ndarray]
) -> None:
    """Take one step and split it, into the host's arrays."""
    model.by_size(model.step(DT, out=flux, **weather), out=bins)


def elements_and_tracers(flux: np.ndarray) -> None:
    """Print the cost of eight elements, and of adding them to tracers, against one NumPy pass over as many bytes."""
    surface = dustflux.Surface(shape=GLOBE, soil_class="sand", source_area="china_2")
    model = dustflux.EmissionModel(surface, elements="all")
    parts = model.by_element(flux)
    other = np.ones_like(parts)
    samples = sampled_seconds(
        {
            "by_element": partial(model.by_element, flux, out=parts),
            "one product": partial(np.multiply, other, flux, out=parts),
            "add_to_tracers": partial(dustflux.add_to_tracers, other, parts, dt=DT, air_density=1.2, layer_depth=50),
            "one sum": partial(np.add, other, parts, out=other),
        }
    )
    print("eight elements")
    compare(samples, "by_element", "one product")
    compare(samples, "add_to_tracers", "one sum")


def main() -> None:
    """Print each scheme's cost."""
    tune_process()
    print(f"{GLOBE[0]} x {GLOBE[1]} cells, {processor()}")
    flux, (surface, weather) = np.empty(GLOBE, np.float32), synthetic_case("gillette-passi", GLOBE)
    default = partial(dustflux.EmissionModel(surface).step, DT, out=flux, **weather)
    for scheme in sys.argv[1:] or ("gocart", *TARGETS):
        surface, weather = synthetic_case(scheme, GLOBE)
        model = dustflux.EmissionModel(surface, scheme)
        bins = model.by_size(model.step(DT, **weather))
        samples = sampled_seconds(
            {
                "default": default,
                "bare": partial(model.step, DT, out=flux, **weather),
                "with bins": partial(with_bins, model, flux, bins, weather),
            },
        )
        print(
            f"{scheme}: "
            + ", ".join(f"{name} {value / flux.size * 1e9:.2f}" for name, value in medians(samples).items())
            + " ns per cell"
        )
        if scheme == "gocart":
            compare(samples, "with bins", "bare", at_most=GOCART_TARGET)
        else:
            compare(samples, "with bins", "default", at_most=TARGETS[scheme])
    elements_and_tracers(flux)


if __name__ == "__main__":
    main()
