import numpy as np
import pytest

from dustflux_kernels.tally import add_mass, count_codes


@pytest.mark.parametrize("size", [0, 1, 64, 65, 70_001])
def test_tallies(size):
    random = np.random.default_rng(size)
    codes, counts = random.choice(np.int8([0, 2, 6]), size, p=[0.9, 0.05, 0.05]), np.ones(7, np.int64)
    count_codes(counts, codes)
    assert counts.tolist() == (1 + np.bincount(codes, minlength=7)).tolist()
    flux, mass = random.choice(np.float32([0, np.nan, 1, 2]), size, p=[0.9, 0.08, 0.01, 0.01]), np.zeros(size)
    assert add_mass(mass, flux, 3.0) == (np.nanargmax(flux) if (flux > 0).any() else -1)
    np.testing.assert_array_equal(mass, 3 * np.nan_to_num(flux))
