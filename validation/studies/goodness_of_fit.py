"""Size and power of the tests of copulas, and size of the tests of marginals."""

from collections.abc import Iterator
from itertools import product

import pandas as pd

from copulagrid.engine.goodness_of_fit.fit_tests import TESTS

from ..design import Experiment, crossed
from ..figures import mean, rejected, size
from ..running import Results
from ..tables import Limit, Table, each, side_by_side, stacked, table
from ..trials.goodness_of_fit import copula_pvalues, marginal_pvalues
from ..trials.processes import MARGINAL

TITLE = "Goodness of fit"

FAMILIES = ("gaussian", "t", "clayton", "gumbel", "frank", "joe", "plackett")

_CONDITIONS = [
    *(("continuous", n, tau) for n, tau in product((150, 500), (0.25, 0.5, 0.75))),
    ("rounded", 150, 0.5),
    ("zeros", 150, 0.5),
    ("garch", 500, 0.5),
]
_ROWS = {"Margins": "margins", "n": "n", "τ": "tau"}
_TESTS = {
    "Sn": "cramer_von_mises",
    "Multiplier": "multiplier",
    "Two-level": "two_level",
    "Rosenblatt AD": "rosenblatt_anderson_darling",
    "Rosenblatt KS": "rosenblatt_kolmogorov_smirnov",
    "Kendall sup": "kendall_supremum",
    "Kendall mean": "kendall_mean_square",
    "Kendall tail": "kendall_tail",
}
_PIT_TESTS = ("pearson", "kolmogorov_smirnov", *(f"moment_{power}" for power in range(1, 5)))

# Fewer replicates leave the level exactly 5%, and pay for the tests that cost most.
_SN_REPLICATES, _OTHER_REPLICATES, _POWER_REPLICATES = 99, 19, 39

_MARGINAL_LIMITS = [
    Limit(
        "150 PITs are too few for the chi-squared law of a regression on 20 lags.",
        (0.01, 0.065),
        lambda row, test: row["n"] == 150 and "moment" in test,
    ),
]
_LIMITS = {
    "multiplier": [
        Limit(
            "The multiplier's linear approximation is poor in a short, strongly dependent sample.",
            (0.035, 0.13),
            lambda row, family: (row["n"], row["τ"]) == (150, 0.75),
        ),
    ],
}


def _copula_experiments() -> Iterator[Experiment]:
    for (margins, n, tau), family in product(_CONDITIONS, FAMILIES):
        own, wrong = (family,), tuple(other for other in FAMILIES if other != family)
        for nulls, tests, replicates, samples, block in (
            (own, TESTS[:2], _SN_REPLICATES, 1000, 100),
            (own, TESTS[2:], _OTHER_REPLICATES, 500, 50),
            (wrong, TESTS, _POWER_REPLICATES, 30, 5),
        ):
            source = {"family": family, "tau": tau, "n": n, "margins": margins}
            tested = {"nulls": nulls, "tests": tests, "replicates": replicates}
            yield Experiment(copula_pvalues, source | tested, samples, block)


EXPERIMENTS = [
    *_copula_experiments(),
    *crossed(marginal_pvalues, samples=2000, block=500, n=[150, 500], model=None, replicates=0),
    *crossed(marginal_pvalues, samples=500, block=50, n=500, model=MARGINAL, replicates=19),
]


def tables(results: Results) -> Iterator[Table]:
    samples = results[copula_pvalues]
    is_power = samples["replicates"] == _POWER_REPLICATES
    own = stacked(samples[~is_power], "null", {name: name for name in FAMILIES}).sort_index()
    for name, test in _TESTS.items():
        replicates = _SN_REPLICATES if test in TESTS[:2] else _OTHER_REPLICATES
        tested = own[own["replicates"] == replicates]
        served = tested[tested.groupby("margins")[test].transform("count") > 0]
        beside = side_by_side(served, list(_ROWS.values()), "family", [test])
        columns = each(size, {family: f"{family} {test}" for family in FAMILIES})
        yield table(f"Size by true family: {name}.", beside, _ROWS, columns, _LIMITS.get(test, []))

    wrong = samples[is_power]
    shares = wrong.assign(**{test: _share_rejected(wrong, test) for test in TESTS})
    caption = "Power: the share of the wrong families that is rejected, over the seven true ones."
    yield table(caption, shares, _ROWS, each(mean, _TESTS))
    continuous, rows = shares[shares["margins"] == "continuous"], {"Family": "family", "n": "n"}
    by_family = pd.concat(continuous[continuous["family"] == family] for family in FAMILIES)
    caption = "The same by true family, over the three values of τ with continuous margins."
    yield table(caption, by_family, rows, each(mean, _TESTS))

    marginals = results[marginal_pvalues]
    kinds = marginals["model"].isna().map({True: "true", False: "fitted"})
    yield table(
        "Size of the tests of marginals.",
        marginals.assign(kind=kinds),
        {"PITs": "kind", "n": "n"},
        each(size, {f"`{test}`": test for test in _PIT_TESTS}),
        _MARGINAL_LIMITS,
    )


def _share_rejected(samples: pd.DataFrame, test: str) -> pd.Series:
    decisions = samples.filter(regex=f" {test}$").apply(rejected)
    # The t family holds the Gaussian copula as a limit, so it is not wrong there.
    decisions[f"t {test}"] = decisions[f"t {test}"].mask(samples["family"] == "gaussian")
    return decisions.mean(axis=1)
