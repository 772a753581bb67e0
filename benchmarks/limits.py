"""`python -m benchmarks.limits`: start-up, memory, growth with size, and the estimate of `plan`."""

import resource
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import copulagrid as cg
from copulagrid.jobs.in_process import timed_tasks

from .timing import median_and_range, run_command

Row = tuple[str, str, str]

REFERENCE = Path(__file__).with_name("reference.toml")
EVERY_MODEL = Path(__file__).parents[1] / "examples/every_model.toml"
ONE_CELL = """
data.path = "example:ecb"
portfolios.pair = { USD_per_EUR = 0.5, GBP_per_EUR = 0.5 }
grid = { marginals = ["ar1-gjr-t"], copulas = ["t"], windows = ["rolling-1000"] }
"""


def start_up(folder: Path) -> Iterator[Row]:
    cache = folder / "kernels"
    cold = run_command(REFERENCE, folder / "cold.zarr", cache=cache)
    compiled = set(cache.rglob("*"))
    warm = run_command(REFERENCE, folder / "warm.zarr", cache=cache)
    yield "Compiling for the reference grid", f"{cold.cpu - warm.cpu:.0f} CPU-s", "under 45 s"
    yield "Kernels compiled by its second run", str(len(set(cache.rglob("*")) - compiled)), "0"
    (grid := folder / "one.toml").write_text(ONE_CELL)
    times = [run_command(grid, folder / f"{turn}.zarr", cache=cache).wall for turn in range(5)]
    yield "One cell of 6,000 dates, from command to table", median_and_range(times), "under 6 s"


def _compare_many() -> int:
    losses = np.random.default_rng(0).standard_normal((2500, 2000))
    cg.spa(losses), cg.mcs(losses)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def memory(folder: Path) -> Iterator[Row]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        peak = pool.submit(_compare_many).result()
    work = "SPA and the confidence set of 2,000 models on 2,500 dates: peak memory"
    yield work, f"{peak / 1e6:,.0f} MB", "under 1 GB"


def _task_seconds(grid: Any, data: Any = None) -> tuple[float, float]:
    """The CPU time of a study's tasks in this process, and what `plan` expects."""
    with tempfile.TemporaryDirectory() as folder:
        done = list(timed_tasks(grid, folder, data))
    return sum(taken for _, taken in done), sum(work.seconds for work, _ in done)


def _sized(window: int = 250, dates: int = 250, replicates: int = 0) -> float:
    prices = cg.read_series("example:ecb").iloc[-(window + dates + 1) :]
    grid = {
        "portfolios": {"pair": {"USD_per_EUR": 0.5, "GBP_per_EUR": 0.5}},
        "grid": {
            "marginals": ["ar1-gjr-{t,skewt}"],
            "copulas": ["gaussian", "t", "clayton", "gumbel"],
            "windows": [f"rolling-{window}"],
        },
        "gof": {"replicates": replicates},
        "data": {},
    }
    return min(_task_seconds(grid, prices)[0] for _ in range(2))


def growth(folder: Path) -> Iterator[Row]:
    for name, small, others in (
        ("window", 500, {"replicates": 200}),
        ("dates", 500, {}),
        ("replicates", 1000, {}),
    ):
        times = [_sized(**others, **{name: size}) for size in (small, 10 * small)]
        work = f"Time for ten times the {name}, from {small:,}"
        yield work, f"{times[1] / times[0]:.1f}×", "at most 12×"


def estimates(folder: Path) -> Iterator[Row]:
    """Each grid runs twice, so that compiling drops out."""
    for name, grid in (("the reference grid", REFERENCE), ("the grid of every model", EVERY_MODEL)):
        taken, expected = min(_task_seconds(grid) for _ in range(2))
        measured = f"{expected:.0f} s for {taken:.0f} s"
        yield f"The estimate of `plan` for {name}", measured, "within 2×"


def main() -> None:
    print("| Figure | Measured | Target |\n|---|--:|--:|")
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        for part in (start_up, memory, growth, estimates):
            for row in part(Path(folder)):
                print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
