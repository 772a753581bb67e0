"""The vectorised elementary, normal and Student functions, and the dual numbers they carry."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from copulagrid.engine.numerics import elementary, normal, student
from copulagrid.engine.numerics.dual import store, variables
from copulagrid.engine.numerics.elementary import at_least, exp, expm1, log, log1p, log_gamma, sqrt
from copulagrid.engine.numerics.instructions import dot
from copulagrid.engine.numerics.jit import inline, kernel

EPSILON = np.finfo(float).eps
SMALL = np.geomspace(1e-300, 0.99, 1000)
EXPONENTS = np.concatenate([np.linspace(-708, 709, 2001), np.linspace(-2, 2, 2001), SMALL, -SMALL])
POSITIVE = np.concatenate([np.geomspace(3e-308, 1e308, 2000), np.linspace(0.5, 2, 2001), 1 + SMALL])


def applied(function, x):
    @kernel
    def apply(x, out):
        for i in range(len(x)):
            out[i] = function(x[i])

    out = np.empty(len(x))
    apply(np.array(x, dtype=float), out)
    return out


def precise(function, x):
    with mp.workdps(40):
        return np.array([float(function(mp.mpf(each))) for each in x])


@pytest.mark.parametrize(
    ("name", "x"),
    [
        ("exp", EXPONENTS),
        ("expm1", EXPONENTS),
        ("log", POSITIVE),
        ("log1p", np.concatenate([POSITIVE, -SMALL, np.linspace(-1 + EPSILON, 1, 2001)])),
    ],
)
def test_exponentials_and_logarithms_lose_only_the_last_bits(name, x):
    function = getattr(elementary, name)
    assert_allclose(applied(function, x), precise(getattr(mp, name), x), rtol=3 * EPSILON)


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_infinities_and_nan_are_as_in_numpy(name):
    x = [np.nan, -np.nan, np.inf, -np.inf, 0.0, -0.0, -800.0, -1e300]
    x += [-1.0] if "log" in name else [800.0, 1e300]
    with np.errstate(all="ignore"):
        assert_array_equal(applied(getattr(elementary, name), x), getattr(np, name)(x))


def test_digamma():
    x = np.geomspace(1e-6, 1e6, 500)
    # Twelve shifts, each with its rounding.
    assert_allclose(applied(elementary.digamma, x), special.digamma(x), rtol=1e-14, atol=1e-14)


def test_normal_cdf_keeps_its_precision_in_both_tails():
    z = np.linspace(-37, 37, 741)
    # Rounding z²/2 alone costs that many roundings in its exponential.
    allowed = EPSILON * (40 + z**2)
    assert (abs(applied(normal.normal_cdf, z) / precise(mp.ncdf, z) - 1) < allowed).all()
    wanted = precise(lambda z: -mp.log(mp.ncdf(z)) if z < 0 else -mp.log1p(-mp.ncdf(-z)), z)
    assert (abs(applied(normal.minus_log_cdf, z) / wanted - 1) < allowed).all()
    assert_array_equal(applied(normal.normal_cdf, [-np.inf, np.inf, np.nan]), [0, 1, np.nan])


def test_normal_quantile():
    tail = np.geomspace(2e-20, 0.5, 1000)
    p = np.concatenate([tail, 1 - tail[tail > EPSILON], 0.5 + np.geomspace(1e-15, 0.4, 100)])
    # The truncation error of the 22 terms.
    assert_allclose(applied(normal.normal_quantile, p), special.ndtri(p), rtol=1e-13)
    ends = applied(normal.normal_quantile, [0, 1, 1 + EPSILON, np.nan])
    assert_allclose(ends, [-9.2, 9.2, 9.2, np.nan], atol=0.05)


@kernel
def student_functions(kappa, z, x, out):
    table, slope = student.quantile_table(kappa), student.slope_table(kappa)
    inverse = student.score_table(kappa)
    for i in range(len(z)):
        store(out, i, student.student_quantile_dual(z[i], variables((kappa,))[0], table, slope)[0])
        out[2, i] = student.student_quantile(z[i], kappa, table)
        out[3, i] = student.student_score(x[i], kappa, inverse)


@pytest.mark.parametrize("df", [1, 1.3, 2, 2.05, 4.7, 13.4, 100, 500])
def test_student_quantile_its_slope_and_its_inverse(df):
    z = np.linspace(-7.03, 7.03, 200)

    def quantile(kappa):
        return -np.sign(z) * special.stdtrit(1 / kappa, special.ndtr(-abs(z)))

    x, out, step = quantile(1 / df), np.empty((4, len(z))), 1e-5
    student_functions(1 / df, z, x, out)
    # The tables hold ln x to 1e-12 of its size, which reaches 26; below 2 degrees they are coarser.
    tolerance = 3e-11 if df >= 2 else 1e-9
    assert_allclose(out[[0, 2, 3]], [x, x, z], rtol=tolerance)
    slope = (quantile(1 / df + step) - quantile(1 / df - step)) / (2 * step)
    assert_allclose(out[1], slope, rtol=1e-6)


def test_student_functions_at_zero_infinity_and_nan():
    given, out = np.array([0, np.inf, -np.inf, np.nan]), np.empty((4, 4))
    student_functions(0.2, given, given, out)
    assert_allclose(out[2:], [given, given], rtol=0, atol=1e-99)
    assert out[1, 0] == pytest.approx(0, abs=1e-99)


@inline
def every_operation(a, b):
    algebra = (a + b) * (a - 2) / (3.0 - b) + 1 / a - b / 4.0 + (-a) * 0.5 + (1.0 + b) * (2.0 * a)
    return algebra + exp(a * b) + expm1(-a) * log(b) + log1p(a / b) * sqrt(a) + log_gamma(a + 1.0)


@inline
def log_ratio(a, b):
    return log(a / exp(b))


@inline
def floored(a, b):
    return at_least(a, 2.0) * b


def differentiated(function, a, b):
    @kernel
    def differentiate(a, b, out):
        first, second = variables((a, b))
        store(out, 0, function(first, second))

    out = np.empty((3, 1))
    differentiate(a, b, out)
    return out[:, 0]


@pytest.mark.parametrize("point", [(0.3, 1.7), (4.0, 0.01)])
def test_dual_numbers_differentiate_like_mpmath(point):
    same_names = vars(mp) | {"log_gamma": mp.loggamma}
    function = type(differentiated)(every_operation.py_func.__code__, same_names)
    with mp.workdps(30):
        wanted = [float(mp.diff(function, point, order)) for order in [(0, 0), (1, 0), (0, 1)]]
    assert_allclose(differentiated(every_operation, *point), wanted, rtol=1e-13)


@pytest.mark.parametrize("b", [-500.0, 500.0])
def test_a_quotient_keeps_its_derivatives_at_any_magnitude(b):
    assert_allclose(differentiated(log_ratio, 1.0, b), [-b, 1, -1], rtol=1e-14)


def test_a_floor_keeps_the_derivative():
    assert differentiated(floored, 1.0, 3.0).tolist() == [6, 3, 2]


@kernel
def dot_product(a, b):
    return dot(a, b)


def test_dot_product_of_every_length_around_its_lanes():
    b = np.arange(110.0) ** 2
    for n in range(100):
        assert dot_product(np.ones(n), b) == (n - 1) * n * (2 * n - 1) / 6
