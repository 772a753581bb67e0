"""Rough CPU time and size of work, to cut tasks, to show time left and to advise in `plan`.

The figures are microseconds on one core of a middling server, for windows of 1,000 returns.
"""

import math
import re
from collections.abc import Iterable, Mapping
from functools import cache

from ..storage.manifest import BASELINE, Manifest, Model
from ..storage.schema import CELLS, GOF, MARGINALS, Sheet
from .windows import IN_SAMPLE, window_named

_TILE, _MEMBER = 10_000.0, 200.0
_MARGINAL_FIT, _COPULA_FIT, _REPLICATE, _FORECAST = 900.0, 250.0, 270.0, 13.0
# For each asset, path and period: drawing it at a refit, and using it on a date.
_DRAW, _PATH = 0.04, 0.004
# For each resample: a model and date, and a pair of models.
_RESAMPLE, _PAIR = 6e-4, 1.2e-3
# One search for a hedge ratio, by the first word of its objective.
_SEARCHES = {"expected_shortfall": 200.0, "exponential": 1000.0}
_SEARCH, _DIAGONAL_GARCH_FIT = 120.0, 15_000.0

# How much dearer than the plainest of its kind each word of a name makes a model.
_MARGINAL_FACTORS = {
    **{"ewma": 0.2, "arma": 4, "egarch": 3, "aparch": 5, "figarch": 12},
    **{"conditional_skewt": 24, "max": 9},
}
_COPULA_FACTORS = {
    **{"independence": 0.4, "gaussian": 0.7, "t": 2.2, "bb1": 1.8, "bb4": 3, "bb7": 2.2},
    **{"individuated_t": 30, "+": 30, "auto": 40},
}
# A dynamic fit costs about the same for any family. Its dates share no search and no draws.
_DYNAMICS_FACTORS = {"dcc": 10, "fisher": 10, "patton": 20, "gas": 16, "tails": 50, "regime": 25}
_DYNAMIC_DATE_FACTOR = 4.0
_KERNEL_LAWS, _KERNEL_LAW_FACTOR = ("empirical", "evt", "conditional"), 9.0

_COMPRESSED_BYTES = 7.3


@cache
def _factor(name: str, is_copula: bool) -> float:
    if ":" in name:
        return _DYNAMICS_FACTORS.get(re.split(r"\W", name)[0], 20)
    factors = _COPULA_FACTORS if is_copula else _MARGINAL_FACTORS
    return math.prod(factors.get(word, 1.0) for word in re.findall(r"\w+|\+", name))


def seconds_for(
    manifest: Manifest, sheet: Sheet, owner: int, block: int, reached: Mapping[int, int]
) -> float:
    """The time to bring each member of a tile on from the stamp that it has reached."""
    settings, size = manifest.settings, manifest.chunk_sizes["step"]
    rows = (manifest.series if sheet is MARGINALS else manifest.targets)[owner]
    end = min((block + 1) * size, rows.dates + 1)

    def steps(stamp: int) -> int:
        return max(end - max(block * size, stamp - stamp % settings.refit_every), 1)

    def scale(window: str, step: int) -> float:
        length = rows.rows if window == IN_SAMPLE else window_named(window).length
        return 0.2 + 0.8 * (length or rows.first + step) / 1000

    def fits(window: str, stamp: int) -> float:
        count = steps(stamp) / settings.refit_every if window_named(window).refitted else block == 0
        return math.ceil(count) * scale(window, end - steps(stamp) // 2)

    total = _TILE + _MEMBER * len(reached)
    if sheet is MARGINALS:
        for member, stamp in reached.items():
            marginal, window = manifest.marginal_models[member]
            total += fits(window, stamp) * _MARGINAL_FIT * _factor(marginal, False)
    elif sheet is CELLS:
        pairs = max(manifest.dimension(owner) / 2, 1)
        cells = {manifest.models[member]: stamp for member, stamp in reached.items()}
        for (marginal, copula, window), stamp in _distinct(cells, manifest.dimension(owner)):
            total += fits(window, stamp) * _COPULA_FIT * _factor(copula, True) * pairs**1.5
            total += fits(window, stamp) * _DIAGONAL_GARCH_FIT * (marginal == "diagonal_garch")
            total += steps(stamp) * _date_cost(manifest, owner, marginal, copula)
    elif sheet is GOF:
        refit, _, count = manifest.draws(owner)[block]
        each = (
            count
            * _REPLICATE
            * math.sqrt(len(manifest.gof_tests))
            * (manifest.dimension(owner) / 2) ** 1.5
        )
        for member in reached:
            _, copula, window = manifest.models[member]
            total += each * scale(window, refit * settings.refit_every) * _factor(copula, True)
    else:
        resamples = manifest.compare_replicates * (rows.dates * _RESAMPLE + len(reached) * _PAIR)
        total += (
            len(manifest.criteria_of(owner)) * len(reached) * (50 + 0.1 * rows.dates + resamples)
        )
    return total / 1e6


def _distinct(cells: Mapping[Model, int], dimension: int) -> Iterable[tuple[Model, int]]:
    """A lone asset's cells are computed once for all copulas."""
    if dimension > 1:
        return cells.items()
    return {
        model._replace(copula=model.copula if model.copula == BASELINE else "independence"): stamp
        for model, stamp in cells.items()
    }.items()


def _date_cost(manifest: Manifest, target: int, marginal: str, copula: str) -> float:
    settings, dimension = manifest.settings, manifest.dimension(target)
    if copula == BASELINE:
        return 30.0 * len(settings.horizons)
    moves, family = ":" in copula, copula.rpartition(":")[2]
    weight = 60 if "individuated" in family else min(_factor(family, True), 3) ** 0.5
    weight *= _KERNEL_LAW_FACTOR if any(law in marginal for law in _KERNEL_LAWS) else 1.0
    shared_by = 1 if moves else settings.refit_every
    if manifest.targets[target].hedge:
        searches = (_SEARCHES.get(name.partition("-")[0], _SEARCH) for name in manifest.objectives)
        return sum(_FORECAST + weight * each / shared_by for each in searches)
    periods = 1 if settings.scaling == "square_root" else settings.horizons[-1]
    integrated = dimension <= 2 and settings.aggregation == "linear"
    cost = 0.0
    if integrated:
        cost = _FORECAST * len(settings.levels) * weight * (_DYNAMIC_DATE_FACTOR if moves else 1)
    if periods > 1 or not integrated:
        values = (settings.paths or 2 ** (16 if periods == 1 else 14)) * periods * dimension
        cost += values * (_PATH + _DRAW / shared_by)
    return cost


def store_bytes(manifest: Manifest) -> float:
    """The size of the finished store."""
    settings, values = manifest.settings, 0.0
    levels, horizons = len(settings.levels), len(settings.horizons)
    for target in manifest.active_targets:
        per_refit = 4 + manifest.dimension(target) * (manifest.dimension(target) - 1) / 2
        per_date = (4 * levels + 1) * horizons + levels + 1 + per_refit / settings.refit_every
        values += per_date * manifest.targets[target].dates * len(manifest.models_of(target))
    for series in manifest.series:
        per_date = 3 + 10 / settings.refit_every
        values += 2 * series.rows + per_date * series.dates * len(manifest.marginal_models)
    return _COMPRESSED_BYTES * values
