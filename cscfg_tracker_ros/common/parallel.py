"""One function applied to many items, on all cores or on a Dask cluster, with the same results either way."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from cscfg_tracker_ros.common.collector import collect_seldom
from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.errors import CscfgError

Item = TypeVar("Item")
Result = TypeVar("Result")

CONNECT_TIMEOUT = 10


def parallel_map(
    function: Callable[[Item], Result], items: Sequence[Item], *, jobs: int = 0, scheduler: str = ""
) -> Iterator[tuple[int, Result]]:
    """Yield each item's index and result as it finishes. An error in `function` is raised here, and ends the rest.

    `function` is a module's own function or a `functools.partial` of one; it, the items and the results are pickled.
    `jobs` is the number of processes, with 0 for one a core. `scheduler` is the address of a Dask scheduler, whose
    workers need this package installed.
    """
    jobs = min(jobs or cores(), len(items))
    if scheduler:
        return _on_cluster(function, items, scheduler)
    return _in_processes(function, items, jobs) if jobs > 1 else enumerate(map(function, items))


def cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_processes(function: Callable[[Item], Result], items: Sequence[Item], jobs: int) -> Iterator[tuple[int, Result]]:
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker) as pool:
        try:
            indices = {pool.submit(_stoppable, function, item): index for index, item in enumerate(items)}
            for future in as_completed(indices):
                yield indices.pop(future), future.result()
        except BaseException as error:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            if isinstance(error, BrokenProcessPool):
                raise CscfgError("a worker process was killed, perhaps for lack of memory; try fewer jobs") from error
            raise


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent deals with Ctrl-C.
    collect_seldom()


def _stoppable(function: Callable[[Item], Result], item: Item) -> Result:
    """Run one item so that termination unwinds it, which removes its half-written files, and then ends the worker."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return function(item)
    except KeyboardInterrupt:
        os._exit(1)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _on_cluster(
    function: Callable[[Item], Result], items: Sequence[Item], address: str
) -> Iterator[tuple[int, Result]]:
    distributed = require("distributed", "--scheduler")
    try:
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CscfgError(f"no Dask scheduler answers at {address}: {error}") from error
    with client:
        indices = {client.submit(function, item, pure=False): index for index, item in enumerate(items)}
        for future in distributed.as_completed(list(indices), loop=client.loop):
            try:
                yield indices.pop(future), future.result()
            except (distributed.KilledWorker, distributed.CancelledError) as error:
                raise CscfgError(f"the Dask cluster at {address} lost a task: {error}") from error
