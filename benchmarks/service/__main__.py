"""`python -m benchmarks.service`: print the table in docs/clusters.md. It needs two free cores."""

import argparse
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import copulagrid as cg
from copulagrid.storage.states import RunStatus

from ..timing import median_and_range
from .cluster import MeteredCluster, metered_cluster
from .studies import daily_study, run, run_idle_tasks, small_cells, store_of

Row = tuple[str, str, str]

_CPU_SECONDS, _CELLS, _IDLE_TASKS = 300, 100_000, 1000


def many_cells(cluster: MeteredCluster, folder: Path, scale: float) -> Iterator[Row]:
    warm = small_cells(folder / "warm-cells", 1000)
    cluster.measure(run, warm)
    per_cell = []
    for wanted in (_CELLS * scale / 10, _CELLS * scale):
        grid = small_cells(folder / f"cells-{wanted}", max(round(wanted), 100))
        measured = cluster.measure(run, grid)
        status_seconds, cells = _timed(cg.status, store_of(grid)), _checked(grid).done
        per_cell.append(measured.seconds / cells)
        yield (
            f"{cells:,} small cells",
            f"{measured.seconds:.1f} s, {measured.total_cpu:.1f} CPU-s",
            "",
        )
    yield "Time a cell, larger grid over smaller", f"{per_cell[1] / per_cell[0]:.2f}", "about 1"
    for role, peak in measured.peak.items():
        name = role.replace("workers", "largest worker")
        yield f"Peak memory of the {name}", f"{peak / 1e6:,.0f} MB", "under 1 GB"
    seconds = _timed(lambda: cg.open_results(store_of(grid)).ranking(target="p0_1"))
    yield "Opening that store and reading one target's ranking", f"{seconds:.2f} s", "under 1 s"
    yield "`status` of that store", f"{status_seconds:.1f} s", ""
    seconds = _timed(cg.write_report, cg.open_results(store_of(grid)), page := folder / "all.html")
    yield "Its report", f"{page.stat().st_size / 1e6:.1f} MB in {seconds:.0f} s", "under 10 MB"

    idle = cluster.measure(run_idle_tasks, warm, _IDLE_TASKS)
    for role in ("driver", "scheduler"):
        yield (
            f"CPU time of the {role} for a task",
            f"{idle.cpu[role] / _IDLE_TASKS * 1e3:.2f} ms",
            "",
        )


def daily_grid(cluster: MeteredCluster, folder: Path, scale: float) -> Iterator[Row]:
    cluster.measure(run, daily_study(folder / "warm-daily", 4, dates=19, replicates=5))
    pilot = cluster.measure(run, daily_study(folder / "pilot", 1))
    # A lone target costs more than one of many, so the pilot's figure needs a margin.
    targets = math.ceil(1.35 * _CPU_SECONDS * scale / pilot.cpu["workers"])
    yield from _appended_row(cluster, folder / "appended")

    grid = daily_study(folder / "two", targets)
    two, status = cluster.measure(run, grid), _checked(grid)
    cluster.retire_one_worker()
    one = cluster.measure(run, daily_study(folder / "one", targets))
    size = "at least 300 CPU-s"
    yield (
        f"{status.done:,} daily cells, one worker",
        f"{one.seconds:.1f} s, {one.total_cpu:.1f} CPU-s",
        size,
    )
    yield "The same, two workers", f"{two.seconds:.1f} s, {two.total_cpu:.1f} CPU-s", ""
    yield "Speed of two workers over one", f"{one.seconds / two.seconds:.2f}×", "at least 1.8×"
    yield "CPU time of all processes outside the engine", f"{two.outside_engine:.1%}", "under 15%"

    command = sys.executable, "-m", "copulagrid", "run", grid, "--store", store_of(grid)
    rerun = partial(subprocess.run, command, check=True, capture_output=True)
    times = [_timed(rerun) for _ in range(5)]
    yield "`copulagrid run` on the finished study", median_and_range(times), "under 5 s"

    rates = {name: count / two.cpu["workers"] for name, count in two.counts.items()}
    yield "Tiles a worker-second", f"{status.tasks / two.cpu['workers']:.2f}", ""
    yield "Objects read a worker-second", f"{rates['reads']:.1f}", ""
    yield "Objects written a worker-second", f"{rates['writes']:.1f}", ""
    yield "Bytes written a worker-second", f"{rates['written'] / 1e6:.2f} MB", ""


def _appended_row(cluster: MeteredCluster, folder: Path) -> Iterator[Row]:
    fits, runs = [], []
    # Of all rows, this one adds the most: it brings on a refit of every model.
    for dates in (2499, 2500):
        grid = daily_study(folder, 1, dates=dates, replicates=0)
        runs.append(cluster.measure(run, grid))
        fits.append(_checked(grid).fits)
    share = f"{fits[1]:,} of {fits[0]:,} ({fits[1] / fits[0]:.1%})"
    yield "Fits after appending a row that is due a refit", share, "under 10%"
    yield (
        "Outside the engine, one target without the bootstrap",
        f"{runs[0].outside_engine:.1%}",
        "",
    )


def _checked(grid: Path) -> RunStatus:
    status = cg.status(store_of(grid))
    if status.state != "finished" or status.failed or status.message:
        raise RuntimeError(f"{grid.parent.name} did not finish cleanly: {status}")
    return status


def _timed(action: Callable[..., object], *arguments: object) -> float:
    started = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - started


def main() -> None:
    parts = {"cells": many_cells, "daily": daily_grid}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="share of the full sizes")
    parser.add_argument("--only", choices=parts, help="run one of the two parts")
    options = parser.parse_args()
    print("| Figure | Measured | Target |\n|---|--:|--:|")
    with tempfile.TemporaryDirectory() as name, metered_cluster(Path(name), 2) as cluster:
        for part in [parts[options.only]] if options.only else parts.values():
            for row in part(cluster, Path(name), options.scale):
                print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
