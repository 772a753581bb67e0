"""A metered Dask cluster on loopback, with driver, scheduler and workers in separate processes."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import Client

from copulagrid.cluster.local import CALM_ENVIRONMENT

from . import meters

_LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Measurement:
    """CPU seconds and peak bytes are by role. The workers' are a sum and a maximum."""

    seconds: float
    cpu: dict[str, float]
    peak: dict[str, float]
    counts: dict[str, float]

    @property
    def total_cpu(self) -> float:
        return sum(self.cpu.values())

    @property
    def outside_engine(self) -> float:
        return 1 - self.counts["engine"] / self.total_cpu


class MeteredCluster:
    def __init__(self, client: Client, driver: ProcessPoolExecutor) -> None:
        self._client, self._driver = client, driver

    def measure(self, drive: Callable[..., None], *arguments: Any) -> Measurement:
        """Call `drive(scheduler_address, *arguments)` in the driver's process."""
        before, started = self._usage(), time.perf_counter()
        self._driver.submit(drive, self._client.scheduler.address, *arguments).result()
        seconds, after = time.perf_counter() - started, self._usage()
        spent = {role: Counter[str]() for role in after}
        for role, total in spent.items():
            for then, now in zip(before[role], after[role], strict=True):
                total.update(now)
                total.subtract(then)
        return Measurement(
            seconds,
            {role: total["cpu"] for role, total in spent.items()},
            {role: max(each["peak"] for each in processes) for role, processes in after.items()},
            spent["workers"],
        )

    def retire_one_worker(self) -> None:
        self._client.retire_workers([min(self._client.nthreads())], close_workers=True)

    def _usage(self) -> dict[str, list[dict[str, float]]]:
        workers = self._client.run(meters.usage)
        return {
            "driver": [self._driver.submit(meters.usage).result()],
            "scheduler": [self._client.run_on_scheduler(meters.usage)],
            "workers": [workers[address] for address in sorted(workers)],
        }


@contextmanager
def metered_cluster(folder: Path, workers: int) -> Iterator[MeteredCluster]:
    paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(paths),
        "DASK_TEMPORARY_DIRECTORY": str(folder),
        "DASK_LOGGING__DISTRIBUTED": "error",
        # As for local workers, and as the docs advise.
        **CALM_ENVIRONMENT,
    }
    address_file = str(folder / "scheduler.json")
    common = "--scheduler-file", address_file, "--host", _LOOPBACK, "--no-dashboard"
    scheduler = "scheduler", "--port", "0"
    worker = "worker", "--nthreads", "1", "--no-nanny", "--preload", meters.__name__
    with ExitStack() as stack:
        for role in (scheduler, *[worker] * workers):
            command = [sys.executable, "-m", "dask", *role, *common]
            command += ["--dashboard-address", f"{_LOOPBACK}:0"]
            process = stack.enter_context(subprocess.Popen(command, env=environment, cwd=folder))
            stack.callback(process.kill)
        driver = stack.enter_context(ProcessPoolExecutor(1, multiprocessing.get_context("spawn")))
        # Were the driver left waiting for a study, an interrupted benchmark could not end.
        stack.callback(os.kill, driver.submit(os.getpid).result(), signal.SIGKILL)
        client = stack.enter_context(Client(scheduler_file=address_file))
        client.wait_for_workers(workers, timeout=120)
        yield MeteredCluster(client, driver)
