"""The reference grid against the same study glued together from arch and pyvinecopulib.

The glued study would take many minutes, so a slice of each stage is timed and scaled up: one
portfolio's first 100 dates, 5 bootstrap replicates a cell, and 3 SPA benchmarks. It shares each
marginal fit between copulas and portfolios, and takes its risk from 8,192 Sobol points a refit.
"""

import itertools
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyvinecopulib as pv
from arch import arch_model
from arch.bootstrap import MCS, SPA

import copulagrid as cg

from .fits import PEER_MARGINALS, peer_family
from .timing import Row, cpu_seconds, run_command

GRID = Path(__file__).with_name("reference.toml")
MARGINALS = ("ar1-garch-normal", "ar1-gjr-t", "ar1-gjr-skewt")
COPULAS = ("gaussian", "t", "clayton", "gumbel", "frank", "bb1", "bb7")
WINDOWS, LEVELS, EVERY = (500, 1000), (0.01, 0.05), 20
SERIES, TARGETS, REFITS, REPLICATES, CRITERIA = 4, 3, 128, 200, 5
REFITS_TIMED, REPLICATES_TIMED, BENCHMARKS_TIMED = 5, 5, 3


def _fit_marginal(returns: np.ndarray, row: int, marginal: str, window: int) -> dict[str, Any]:
    model = arch_model(returns[row - window : row + EVERY], **PEER_MARGINALS[marginal])
    fit = model.fit(last_obs=window, disp="off", show_warning=False)
    forecast, law = fit.forecast(start=window - 1, reindex=False), model.distribution
    shape = fit.params.to_numpy()[len(fit.params) - law.num_params :]
    mean, variance = (each.to_numpy()[:EVERY, 0] for each in (forecast.mean, forecast.variance))
    residuals = returns[row : row + EVERY] - mean
    return {
        "window": law.cdf(fit.std_resid[1:window], shape),
        "pit": law.cdf(residuals / np.sqrt(variance), shape),
        "log_density": law.loglikelihood(shape, residuals, variance, individual=True),
        "quantiles": partial(law.ppf, parameters=shape),
        "mean": mean,
        "volatility": np.sqrt(variance),
    }


def _forecast(pair: list[dict[str, Any]], name: str, points: np.ndarray) -> np.ndarray:
    """Rows of VaR and ES at each level, then the log score."""
    copula = pv.Bicop(family=peer_family(name)).fit(np.array([each["window"] for each in pair]).T)
    draws = points[:, 0], copula.hinv1(points)
    portfolio = sum(
        0.5 * (each["mean"][:, None] + each["volatility"][:, None] * each["quantiles"](u))
        for each, u in zip(pair, draws, strict=True)
    )
    tails = [np.sort(portfolio, axis=1)[:, : round(level * len(points))] for level in LEVELS]
    log_score = np.log(copula.pdf(np.array([each["pit"] for each in pair]).T))
    log_score += sum(each["log_density"] for each in pair)
    return np.array(
        [*(-tail[:, -1] for tail in tails), *(-t.mean(axis=1) for t in tails), log_score]
    )


def _replicate(copula: pv.Bicop, size: int) -> float:
    u = pv.to_pseudo_obs(copula.sample(size))
    empirical = ((u[:, 0] <= u[:, :1]) & (u[:, 1] <= u[:, 1:])).mean(axis=1)
    return float(np.sum((empirical - pv.Bicop(family=copula.family).fit(u).cdf(u)) ** 2))


def _glued(results: cg.Results) -> tuple[dict[str, float], float]:
    """Seconds for each stage of the whole study, and the median relative gap in 1% VaR."""
    returns = 100 * np.log(cg.read_series("example:ecb")).diff().dropna()
    first = returns.index.searchsorted("2016-01-01")
    columns = returns[["USD_per_EUR", "GBP_per_EUR"]].to_numpy().T
    points = np.asfortranarray(pv.sobol(8192, 2, [0]))
    seconds, gaps = dict.fromkeys(("marginals", "cells", "bootstrap", "comparison"), 0.0), []
    for marginal, window in itertools.product(MARGINALS, WINDOWS):
        stored = results.forecasts(target="usd_gbp", marginal=marginal, window=f"rolling-{window}")
        for step in range(0, REFITS_TIMED * EVERY, EVERY):
            timed = [
                cpu_seconds(partial(_fit_marginal, c, first + step, marginal, window))
                for c in columns
            ]
            seconds["marginals"] += sum(t for t, _ in timed) * SERIES / 2 * REFITS / REFITS_TIMED
            pair = [fit for _, fit in timed]
            for name in COPULAS:
                taken, forecast = cpu_seconds(partial(_forecast, pair, name, points))
                seconds["cells"] += taken * TARGETS * REFITS / REFITS_TIMED
                ours = stored[(stored["copula"] == name) & (stored["level"] == LEVELS[0])]
                gaps += [*(100 * ours["value_at_risk"].iloc[step : step + EVERY] / forecast[0] - 1)]
        u = pv.to_pseudo_obs(np.array([each["window"] for each in pair]).T)
        for name in COPULAS:
            draw = partial(_replicate, pv.Bicop(family=peer_family(name)).fit(u), window)
            taken = sum(cpu_seconds(draw)[0] for _ in range(REPLICATES_TIMED))
            seconds["bootstrap"] += taken * TARGETS * REPLICATES / REPLICATES_TIMED

    table = results.losses(target="usd_gbp")
    losses = table.pivot(
        index="date", columns=["marginal", "copula", "window"], values="value"
    ).to_numpy()
    tests = [
        SPA(losses[:, model], np.delete(losses, model, axis=1), reps=1000, studentize=False)
        for model in range(BENCHMARKS_TIMED)
    ]
    taken = sum(cpu_seconds(test.compute)[0] for test in tests) * losses.shape[1] / len(tests)
    taken += cpu_seconds(MCS(losses, size=0.1, reps=1000).compute)[0]
    seconds["comparison"] = taken * TARGETS * CRITERIA
    return seconds, float(np.median(np.abs(gaps)))


def reference_grid() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # arch's, on the scale of quiet windows
        run_command(GRID, Path(folder, "compiling.zarr"))
        stores = [Path(folder, f"{turn}.zarr") for turn in range(3)]
        turns = [(run_command(GRID, each).cpu, _glued(cg.open_results(each))) for each in stores]
    ours = min(seconds for seconds, _ in turns)
    stages, gap = min((glued for _, glued in turns), key=lambda glued: sum(glued[0].values()))
    parts = ", ".join(f"{stage} {seconds:.0f} s" for stage, seconds in stages.items())
    agreement = f"VaR differs by {gap:.1%} (median); peer scaled up from a slice: {parts}"
    yield Row("reference grid", "arch + pyvinecopulib", ours, sum(stages.values()), 40, agreement)
