"""Timing our code beside a peer's."""

import os
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple


@dataclass(frozen=True)
class Row:
    """CPU seconds of one piece of work, and how the two results compare."""

    work: str
    peer: str
    ours: float
    theirs: float
    target: float
    agreement: str


def cpu_seconds(action: Callable[[], Any], *, at_least: float = 0.0) -> tuple[float, Any]:
    """The mean CPU time of a call, repeated for `at_least` seconds, and its result."""
    start, calls = time.process_time(), 0
    while not calls or time.process_time() - start < at_least:
        result = action()
        calls += 1
    return (time.process_time() - start) / calls, result


def side_by_side(
    ours: Callable[[], Any], theirs: Callable[[], Any], *, turns: int = 3
) -> tuple[float, float, Any, Any]:
    """Each side's best time over alternating turns, so that noise and compiling drop out."""
    ours()
    times = [[cpu_seconds(side, at_least=0.1) for side in (ours, theirs)] for _ in range(turns)]
    best = [min(turn[side][0] for turn in times) for side in (0, 1)]
    return best[0], best[1], times[-1][0][1], times[-1][1][1]


def median_and_range(seconds: list[float]) -> str:
    return f"{statistics.median(seconds):.1f} s ({min(seconds):.1f} to {max(seconds):.1f})"


class Taken(NamedTuple):
    """Seconds on the clock, and of CPU in a command and every process that it starts."""

    wall: float
    cpu: float


def run_command(grid: Path, store: Path, *, cache: Path | None = None) -> Taken:
    """`copulagrid run` on one worker, by default with the kernels that are already compiled."""
    environment = os.environ | ({"COPULAGRID_CACHE_DIR": str(cache)} if cache else {})
    command = [sys.executable, "-m", "copulagrid", "run", grid, "--store", store, "--workers", "1"]
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, env=environment)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return Taken(time.perf_counter() - started, cpu)
