"""Our ways of compiling make the code that they should, and leave other users of numba alone."""

import gc
import re

import numba
import numpy as np
import pytest
from numba.core.compiler_lock import global_compiler_lock

from copulagrid.engine.numerics.aligned import aligned_rows
from copulagrid.engine.numerics.compiler import tuned
from copulagrid.engine.numerics.elementary import exp, log
from copulagrid.engine.numerics.jit import kernel


def vector_divisions():
    @numba.njit(error_model="numpy")
    def fill(x, out):
        for i in range(len(out)):
            out[i] = exp(log(x[i]) * log(1.0 + x[i]))

    x, out = np.linspace(0.1, 3, 101), np.empty(101)
    fill(x, out)
    return len(re.findall(r"fdiv <\d+ x double>", fill.inspect_llvm(fill.signatures[0]))), out


def test_interleaving_changes_no_bit_and_ends_with_the_outermost_kernel():
    before, plain = vector_divisions()
    with global_compiler_lock, tuned():
        with tuned():
            pass
        within, interleaved = vector_divisions()
    assert within > before == vector_divisions()[0] > 0
    assert interleaved.tolist() == plain.tolist()


def test_garbage_is_collected_again_after_a_kernel_fails_to_compile():
    @kernel
    def wrong(x):
        return x.no_such_attribute

    with pytest.raises(numba.TypingError):
        wrong(1.0)
    assert gc.isenabled()


def test_aligned_rows_start_on_a_cache_line_and_do_not_overlap():
    blocks = [aligned_rows(count, length) for count in (1, 3) for length in range(1, 20)]
    for number, block in enumerate(blocks):
        block[:] = number
    assert {block.ctypes.data % 64 for block in blocks} == {0}
    assert all((block == number).all() for number, block in enumerate(blocks))
