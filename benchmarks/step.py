"""EmissionModel.step against float32 NumPy, and against a loop that only moves the same bytes."""

import sys

import numba
import numpy as np
from timing import median_seconds, processor, verdict

import dustflux
from dustflux import thresholds
from dustflux.fields import WEATHER_FIELDS

GLOBAL_SHAPE = (721, 1440)
DT = 3600.0


def synthetic_case(shape: tuple[int, int]) -> tuple[dustflux.Surface, dict[str, np.ndarray]]:
    """Return a random surface and weather; neither contender branches on the values."""
    random = np.random.default_rng(1)
    surface = dustflux.Surface(soil_class=random.integers(1, 6, shape), land_fraction=random.random(shape))
    weather = {
        "wind_speed": 8 * random.weibull(2, shape),
        "precipitation_rate": np.where(random.random(shape) < 0.1, 1e-4, 0.0),
        "green_fraction": 0.6 * random.random(shape),
        "snow_cover": np.where(random.random(shape) < 0.1, random.random(shape), 0.0),
    }
    return surface, {name: values.astype(np.float32) for name, values in weather.items()}


class NumpyModel:
    """The same step as one would write it in NumPy: all float32, with the surface terms computed once."""

    def __init__(self, surface: dustflux.Surface) -> None:
        roughness, threshold = thresholds.roughness_and_threshold(surface)
        self.drag = thresholds.log_law_drag(roughness).astype(np.float32).reshape(surface.shape)
        self.threshold = threshold.astype(np.float32).reshape(surface.shape)
        self.scale = np.float32(1e-5) * surface.fields["land_fraction"]
        self.dry_time = np.full(surface.shape, 1e7, np.float32)

    def step(self, **weather: np.ndarray) -> np.ndarray:
        """Do all that EmissionModel.step does: check the ranges, and keep missing rain missing."""
        for name, values in weather.items():
            allowed = WEATHER_FIELDS[name].allowed
            if np.nanmin(values) < allowed.low or np.nanmax(values) > allowed.high:
                raise ValueError(name)
        flux = self.arithmetic(**weather)
        flux[np.isnan(weather["precipitation_rate"])] = np.nan
        return flux

    def arithmetic(
        self,
        wind_speed: np.ndarray,
        precipitation_rate: np.ndarray,
        green_fraction: np.ndarray,
        snow_cover: np.ndarray,
    ) -> np.ndarray:
        self.dry_time = np.where(precipitation_rate >= 0.1 / 3600, 0, self.dry_time + DT)
        friction = self.drag * wind_speed
        bare = np.maximum(1 - green_fraction / 0.4, 0)
        lifting = friction * friction * friction * np.maximum(friction - self.threshold, 0)
        return self.scale * bare * (1 - snow_cover) * (self.dry_time >= 48 * 3600) * lifting


@numba.njit
def move_bytes(fields: tuple[np.ndarray, ...], clock: np.ndarray, next_clock: np.ndarray, out: np.ndarray) -> None:
    """Read and write what the kernel does: four weather fields, two surface terms, the clock and the flux."""
    a, b, c, d, e, codes = fields
    for cell in range(out.size):
        next_clock[cell] = clock[cell] + codes[cell]
        out[cell] = a[cell] + b[cell] + c[cell] + d[cell] + e[cell]


def main() -> int:
    surface, weather = synthetic_case(GLOBAL_SHAPE)
    model, baseline = dustflux.EmissionModel(surface), NumpyModel(surface)
    expected = baseline.step(**weather)
    assert expected.dtype == baseline.dry_time.dtype == np.float32
    np.testing.assert_allclose(model.step(DT, **weather), expected, rtol=1e-4, atol=1e-12)

    out = np.empty(GLOBAL_SHAPE, np.float32)
    fields = tuple(values.ravel() for values in (*weather.values(), baseline.scale, np.ones(surface.size, np.uint8)))
    clocks = [np.ones(surface.size, np.uint8), np.ones(surface.size, np.uint8)]

    def bytes_only() -> None:
        clocks.reverse()
        move_bytes(fields, clocks[0], clocks[1], out.ravel())

    seconds = median_seconds(
        {
            "step": lambda: model.step(DT, **weather),
            "NumPy": lambda: baseline.step(**weather),
            "NumPy without checks": lambda: baseline.arithmetic(**weather),
            "bytes only": bytes_only,
        }
    )
    print(f"gillette-passi, {GLOBAL_SHAPE[0]} x {GLOBAL_SHAPE[1]} cells, one thread, {processor()}")
    for name, value in seconds.items():
        print(f"  {name}: {value / surface.size * 1e9:.2f} ns per cell")
    print(f"  NumPy without checks / step: {seconds['NumPy without checks'] / seconds['step']:.2f}x")
    met = [
        verdict("NumPy / step", seconds["NumPy"] / seconds["step"], at_least=8),
        verdict("step / bytes only", seconds["step"] / seconds["bytes only"], at_most=1.5),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
