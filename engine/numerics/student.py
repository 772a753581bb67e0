"""Student's t law with any degrees of freedom ν ≥ 1, vectorised.

With κ = 1/ν, the transform w = ±√(ln(1 + κx²)/κ) of a t variate x is nearly its normal score z
(Wallace 1959). The ratios w/z and z/w are so smooth in (z, κ) that one Chebyshev surface holds each
to about 1e-12 for ν ≥ 2. A slice at one κ is a `Table`; it makes a quantile as cheap as a logarithm
or two, with an exact derivative in κ.
"""

import math
from typing import TypeAlias

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy.polynomial.chebyshev import chebder
from scipy import special

from ..arrays import Floats
from .chebyshev import coefficients, interval, nodes, position
from .dual import Real, chain, value
from .elementary import expm1, log1p, sqrt
from .instructions import clenshaw, dot
from .jit import inline, subroutine

Table: TypeAlias = tuple[float, ...]

TERMS = 32
# Beyond this score the tail is below 1e-17, and the ratio is held at its last value.
_SCORE_END = 8.5
_SCORE_DOMAIN = interval(0.0, _SCORE_END, pole=5.0)
_KAPPA_DOMAIN = interval(0.0, 1.0, pole=0.25)


def _surfaces() -> tuple[Floats, Floats]:
    """Coefficients of w/z and z/w, with κ along the first axis."""
    kappa = nodes(_KAPPA_DOMAIN, TERMS)[:, None]
    grid = nodes(_SCORE_DOMAIN, TERMS)[None, :]
    df = 1 / kappa

    def score(w: Floats) -> Floats:
        # Near the centre the tail probability has lost the digits that the central one keeps.
        central = special.betainc(0.5, df / 2, -np.expm1(-kappa * w**2))
        tails = special.betainc(df / 2, 0.5, np.exp(-kappa * w**2))
        return math.sqrt(2) * np.where(w < 1, special.erfinv(central), special.erfcinv(tails))

    # z/w varies so slowly that this iteration gains about a digit each time.
    w = np.broadcast_to(grid, (TERMS, TERMS))
    forward = score(w) / grid
    for _ in range(24):
        w = w * grid / score(w)
    return coefficients(coefficients((w / grid).T).T), coefficients(coefficients(forward.T).T)


_QUANTILE, _SCORE = _surfaces()
_QUANTILE_SLOPE = np.vstack([chebder(_QUANTILE), np.zeros(TERMS)])
_QUANTILE, _SCORE, _QUANTILE_SLOPE = (
    each.T.copy() for each in (_QUANTILE, _SCORE, _QUANTILE_SLOPE)
)


@subroutine
def _slice(surface: Floats, kappa: float) -> Table:
    """`surface` has κ along its second axis."""
    t = position(_KAPPA_DOMAIN, kappa)
    work = np.empty((2, TERMS))
    terms, table = work[0], work[1]
    term, before = 1.0, t
    for k in range(TERMS):
        terms[k], term, before = term, 2.0 * t * term - before, term
    for j in range(TERMS):
        table[j] = dot(terms, surface[j])
    return to_fixed_tuple(table, TERMS)


@subroutine
def quantile_table(kappa: float) -> Table:
    return _slice(_QUANTILE, kappa)


@subroutine
def score_table(kappa: float) -> Table:
    return _slice(_SCORE, kappa)


@subroutine
def slope_table(kappa: float) -> Table:
    return _slice(_QUANTILE_SLOPE, kappa)


@inline
def _ratio(table: Table, z: float) -> float:
    return clenshaw(table, position(_SCORE_DOMAIN, _SCORE_END if abs(z) > _SCORE_END else abs(z)))


@inline
def _variate(z: float, ratio: Real, kappa: Real) -> tuple[Real, Real]:
    # The tiny term keeps the square root differentiable at z = 0.
    log_kernel = kappa * ratio * ratio * (z * z + 1e-200)
    return math.copysign(1.0, z) * sqrt(expm1(log_kernel) / kappa), log_kernel


@inline
def student_quantile(z: float, kappa: float, table: Table) -> float:
    """The t variate whose normal score is z."""
    return _variate(z, _ratio(table, z), kappa)[0]


@inline
def student_quantile_dual(z: float, kappa: Real, table: Table, slope: Table) -> tuple[Real, Real]:
    """The t variate x whose normal score is z, and ln(1 + κx²), both differentiated in κ."""
    stretch = -_KAPPA_DOMAIN.scale / (value(kappa) + _KAPPA_DOMAIN.pole) ** 2
    return _variate(z, chain(kappa, _ratio(table, z), stretch * _ratio(slope, z)), kappa)


@inline
def student_score(x: float, kappa: float, table: Table) -> float:
    """The normal score of the t variate x."""
    w = math.sqrt(log1p(kappa * x * x) / kappa)
    return math.copysign(w * _ratio(table, w), x)
