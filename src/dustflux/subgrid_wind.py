"""The Gillette-Passi flux averaged over a Weibull distribution of wind within a cell and step."""

import numpy as np

from dustflux_kernels.gillette_passi import WEIBULL_TABLE_INTERVALS

_LAST_EXPONENT = 40.0  # the table ends where the wind exceeds the threshold exp(-40) of the time


def weibull_table(shape: float) -> tuple[np.ndarray, float]:
    """Tabulate ln g, where the mean of u^3 max(0, u - ut) is mean(u)^4 g(ut / mean(u)).

    Return the table and the last ratio in it.
    """
    from scipy.special import gamma, gammaincc

    scale = 1 / gamma(1 + 1 / shape)  # of a distribution with mean 1
    ratio = np.linspace(0, scale * _LAST_EXPONENT ** (1 / shape), WEIBULL_TABLE_INTERVALS + 1)

    def moment_above_threshold(order: int) -> np.ndarray:
        return scale**order * gamma(1 + order / shape) * gammaincc(1 + order / shape, (ratio / scale) ** shape)

    mean = moment_above_threshold(4) - ratio * moment_above_threshold(3)
    return np.log(mean).astype(np.float32), float(ratio[-1])
