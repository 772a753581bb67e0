"""Where this project's compilation differs from numba's own: in speed, and never in a result."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

# Vectors that a loop works on at once. A logarithm or a Chebyshev sum is one long chain of steps
# that wait for each other, and LLVM on its own interleaves only short loops.
_INTERLEAVE = 4
_compiling: list[None] = []


@contextmanager
def tuned() -> Iterator[None]:
    """Hold numba's lock first. Both settings are the whole process's, so they are taken back.

    The collector pauses, since it would search numba's many objects again and again.
    """
    outermost, collecting = not _compiling, gc.isenabled()
    _compiling.append(None)
    gc.disable()
    binding.set_option("", f"-force-vector-interleave={_INTERLEAVE}")
    try:
        yield
    finally:
        _compiling.pop()
        if outermost:
            binding.set_option("", "-force-vector-interleave=0")
        if collecting:
            gc.enable()


def load_compiler() -> None:
    """Do now the imports that numba would do before the first kernel runs."""
    with global_compiler_lock:
        cpu_target.target_context.refresh()


class _Part(JITCodeLibrary):
    """Code that is optimised and turned into machine code only within the kernels that call it."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class PartCompiler(Compiler):
    """For functions that only kernels call. numba would compile one anew at each level above it."""

    def __init__(self, typing: Any, target: Any, _: Any, *others: Any) -> None:
        super().__init__(typing, target, _Part(target.codegen(), "part"), *others)
