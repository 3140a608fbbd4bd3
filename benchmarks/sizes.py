"""A step with size bins, against bare steps. The contenders run in turns, on one thread."""

import sys
from functools import partial

import numpy as np
from step import DT, GLOBE, synthetic_case
from timing import median_seconds, processor, verdict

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
        seconds = median_seconds(
            {
                "default": default,
                "bare": partial(model.step, DT, out=flux, **weather),
                "with bins": partial(with_bins, model, flux, bins, weather),
            },
            rounds=9,
        )
        print(
            f"{scheme}: "
            + ", ".join(f"{name} {value / flux.size * 1e9:.2f}" for name, value in seconds.items())
            + " ns per cell"
        )
        if scheme == "gocart":
            verdict("with bins / bare", seconds["with bins"] / seconds["bare"], at_most=GOCART_TARGET)
        else:
            verdict("with bins / default", seconds["with bins"] / seconds["default"], at_most=TARGETS[scheme])


if __name__ == "__main__":
    main()
