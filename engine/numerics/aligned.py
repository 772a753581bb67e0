"""Working space that starts on a cache line. A vector that straddles two lines costs double."""

import numpy as np

from ..arrays import Floats
from .jit import kernel

_LINE = 8


@kernel
def aligned_rows(count: int, length: int) -> Floats:
    """An empty matrix. No result depends on where it lies."""
    flat = np.empty(count * length + _LINE)
    skipped = -(np.int64(flat.ctypes.data) // flat.itemsize) % _LINE
    return flat[skipped : skipped + count * length].reshape((count, length))
