import math

import numpy as np
import pytest

from dustflux_kernels.tally import add_mass, add_mass_exactly, count_codes


@pytest.mark.parametrize("size", [0, 1, 64, 65, 70_001])
def test_tallies(size):
    random = np.random.default_rng(size)
    codes, counts = random.choice(np.int8([0, 2, 6]), size, p=[0.9, 0.05, 0.05]), np.ones(7, np.int64)
    count_codes(counts, codes)
    assert counts.tolist() == (1 + np.bincount(codes, minlength=7)).tolist()
    flux, mass = random.choice(np.float32([0, np.nan, 1, 2]), size, p=[0.9, 0.08, 0.01, 0.01]), np.zeros(size)
    add_mass(mass, flux, 3.0)
    np.testing.assert_array_equal(mass, 3 * np.nan_to_num(flux))
    parts = np.zeros((3, size))
    assert add_mass_exactly(parts, flux, 3.0) == (np.nanargmax(flux) if (flux > 0).any() else -1)
    np.testing.assert_array_equal(parts.sum(axis=0), mass)


def test_exact_mass_is_the_same_in_any_order():
    fluxes = np.float32(10 ** np.random.default_rng(0).uniform(-17, -3, (3000, 20)))

    def summed(steps, add=add_mass_exactly, shape=(3, 20)):
        mass = np.zeros(shape)
        for flux in steps:
            add(mass, flux, 3601.0)
        return mass

    np.testing.assert_array_equal(summed(fluxes[:1234]) + summed(fluxes[:1233:-1]), summed(fluxes))
    assert (summed(fluxes, add_mass, 20) != summed(fluxes[::-1], add_mass, 20)).any()
    expected = [math.fsum(3601.0 * cell.astype(float)) for cell in fluxes.T]
    np.testing.assert_allclose(summed(fluxes).sum(axis=0), expected, rtol=3e-16)
