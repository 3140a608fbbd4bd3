import numba
import numpy as np
import pytest

from dustflux_kernels import instructions


def raises(function):
    raise TypeError("descriptor 'add' for 'set' objects doesn't apply")


def writes_what_llvm_cannot_parse(function):
    set.add(function.attributes, "no such attribute")


@pytest.mark.parametrize("rejection", [None, raises, writes_what_llvm_cannot_parse])
def test_a_loop_compiles_whether_or_not_the_vector_hint_is_taken(monkeypatch, rejection):
    monkeypatch.setattr(instructions, "_takes_vector_hint", instructions._takes_vector_hint.__wrapped__)
    if rejection:
        monkeypatch.setattr(instructions, "_ask_for_wide_vectors", rejection)

    @numba.njit
    def doubled(values):
        instructions.use_widest_vectors()
        return 2 * values

    assert doubled(np.arange(3)).tolist() == [0, 2, 4]
    (code,) = doubled.inspect_llvm().values()
    assert ('"prefer-vector-width"="512"' in code) == (rejection is None and instructions._takes_vector_hint())
