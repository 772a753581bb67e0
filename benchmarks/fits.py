"""Fits of 1,000 observations against arch, pyvinecopulib and pyscarcopula."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyscarcopula
import pyvinecopulib as pv
from arch import arch_model
from pyscarcopula.api import fit as fit_scar

import copulagrid as cg

from .timing import Row, side_by_side

N = 1000
TRUTHS = {
    "gaussian": [0.6],
    "t": [0.6, 5.0],
    "clayton": [1.5],
    "gumbel": [1.8],
    "frank": [4.5],
    "joe": [2.2],
    "bb1": [0.6, 1.4],
    "bb7": [1.5, 0.9],
}
PEER_MARGINALS: dict[str, dict[str, Any]] = {
    "ar1-garch-normal": {"mean": "AR", "lags": 1, "dist": "normal"},
    **{
        f"ar1-gjr-{law}": {"mean": "AR", "lags": 1, "o": 1, "dist": law}
        for law in ("normal", "t", "skewt")
    },
    "const-figarch-t": {"vol": "FIGARCH", "dist": "t"},
}
_SCAR = {
    "gaussian": pyscarcopula.BivariateGaussianCopula,
    "t": pyscarcopula.StudentCopula,
    "clayton": pyscarcopula.ClaytonCopula,
    "gumbel": pyscarcopula.GumbelCopula,
    "frank": pyscarcopula.FrankCopula,
    "joe": pyscarcopula.JoeCopula,
}
_NUDGES = {"omega": 1e-6, "alpha[1]": 1e-6, "beta[1]": -1e-5}
# A peer's fit counts if its log likelihood comes this near to ours.
_SAME_LIKELIHOOD = 0.05


def peer_family(name: str) -> pv.BicopFamily:
    return getattr(pv.BicopFamily, "student" if name == "t" else name)


def percent_returns() -> np.ndarray:
    """A row for each of the bundled rates, in the unit that arch wants."""
    return 100 * np.log(cg.read_series("example:ecb")).diff().dropna().to_numpy().T


def _inside(params: pd.Series) -> pd.Series:
    """arch ignores a start that rounding, or the next window's scale, puts outside its bounds."""
    return params + [_NUDGES.get(name, 0.0) for name in params.index]


def _arch_fits(name: str, windows: list[np.ndarray], warm: bool) -> list[Any]:
    fits: list[Any] = []
    for window in windows:
        start = _inside(fits[-1].params).to_numpy() if warm and fits else None
        model = arch_model(window, rescale=False, **PEER_MARGINALS[name])
        fits.append(model.fit(starting_values=start, disp="off", show_warning=False))
    return fits


def _marginal_row(
    name: str, windows: list[np.ndarray], target: float, *, warm: bool = False
) -> Row:
    model = cg.marginal(name)
    ours, theirs, fits, peers = side_by_side(
        lambda: [model.fit(each) for each in windows],
        partial(_arch_fits, name, windows, warm),
    )
    gaps = [
        np.median(np.abs(fit.volatility[1:] / peer.conditional_volatility[1:] - 1))
        for fit, peer in zip(fits, peers, strict=True)
    ]
    agreement = f"volatilities differ by {np.median(gaps):.1%} (median)"
    if warm:
        return Row(f"128 refits of {name}", "arch, warm", ours, theirs, target, agreement)
    return Row(f"{name} fit", "arch", ours / len(fits), theirs / len(fits), target, agreement)


def marginal_fits() -> Iterator[Row]:
    """Single fits are of every series on four windows. Refits are of the dollar, 20 days apart."""
    returns = percent_returns()
    windows = [row[end - N : end] for row in returns for end in (1500, 3300, 5100, 6900)]
    rolling = [returns[0, end - N : end] for end in range(4352, 4352 + 128 * 20, 20)]
    names = [f"ar1-gjr-{law}" for law in ("normal", "t", "skewt")]
    yield from (_marginal_row(name, windows, 40) for name in names)
    yield from (_marginal_row(name, rolling, 50, warm=True) for name in names)
    yield _marginal_row("const-figarch-t", windows, 5)


def copula_samples(name: str, count: int) -> list[np.ndarray]:
    draws = (cg.copula(name).sample(N, TRUTHS[name], seed=seed) for seed in range(count))
    return [np.asfortranarray(cg.pseudo_observations(each)) for each in draws]


def _copula_rows(name: str) -> Iterator[Row]:
    samples = copula_samples(name, 5)
    peers: dict[str, Callable[[np.ndarray], float]] = {
        "pyvinecopulib": lambda u: pv.Bicop(family=peer_family(name)).fit(u).loglik()
    }
    if name in _SCAR:
        peers["pyscarcopula"] = lambda u: fit_scar(_SCAR[name](), u, "mle").log_likelihood
    for peer, fit in peers.items():
        ours, theirs, logliks, others = side_by_side(
            lambda: [cg.copula(name).fit(u).loglik for u in samples],
            lambda fit=fit: [fit(u) for u in samples],
            turns=10,
        )
        gaps = np.subtract(logliks, others)
        if gaps.max() < _SAME_LIKELIHOOD:
            agreement = f"log likelihood {gaps.min():+.0e} at worst"
            target = 20 if name == "t" else 4
            yield Row(f"{name} copula fit", peer, ours / 5, theirs / 5, target, agreement)


def copula_fits() -> Iterator[Row]:
    """Against the faster of the peers that reach the same likelihood."""
    for name in TRUTHS:
        yield min(_copula_rows(name), key=lambda row: row.theirs)
