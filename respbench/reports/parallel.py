"""Spreading independent pieces of work over processes, with results in their order."""

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from queue import SimpleQueue
from threading import Event, Thread
from typing import TypeVar

from respbench.config.garbage import collect_garbage_rarely

Item = TypeVar("Item")
Result = TypeVar("Result")
_MAX_JOBS_UNASKED = 4  # each holds its own copy of the libraries


def jobs_for(pieces: int) -> int:
    """How many processes to use for so many pieces of work, each worth a process."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return max(1, min(pieces, cores, _MAX_JOBS_UNASKED))


def map_in_processes(
    work: Callable[[Item], Result], items: Sequence[Item], jobs: int
) -> Iterator[Result]:
    """Each result as it is ready. With several jobs, this process only waits."""
    if jobs <= 1 or len(items) <= 1:
        yield from map(work, items)
        return
    with _processes(min(jobs, len(items))) as pool:
        yield from pool.map(work, items)


def map_with_helpers(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    helpers: int,
    meanwhile: Callable[[], None] = lambda: None,
    warm_up: Callable[[], None] | None = None,
) -> list[Result]:
    """Helper processes start on the items. This one joins them once it has done `meanwhile`.

    It has its libraries loaded already, which takes a new process a second or more. The helpers
    do `warm_up` at once, while this one is still making the first items.
    """
    if helpers < 1:
        meanwhile()
        return list(map(work, items))
    waiting: SimpleQueue[tuple[int, Item] | None] = SimpleQueue()
    results: dict[int, Result] = {}
    given_up = Event()

    def take(do: Callable[[Item], Result]) -> None:
        while (numbered := waiting.get()) and not given_up.is_set():
            results[numbered[0]] = do(numbered[1])
        waiting.put(None)  # so that the others stop too

    with (
        _processes(helpers) as pool,
        ThreadPoolExecutor(helpers) as threads,
    ):
        try:
            if warm_up:
                for _ in range(helpers):
                    pool.submit(warm_up)
            feeders = [
                threads.submit(take, lambda item: pool.submit(work, item).result())
                for _ in range(helpers)
            ]
            for numbered in enumerate(items):
                waiting.put(numbered)
            waiting.put(None)
            meanwhile()
            take(work)
            for feeder in feeders:
                feeder.result()
        finally:
            given_up.set()
            waiting.put(None)
    return [results[number] for number in range(len(results))]


def _processes(count: int) -> ProcessPoolExecutor:
    # Spawn, as on Windows: a forked child would inherit HDF5's and the threads' locks.
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _prepare_helper)


def _prepare_helper() -> None:
    collect_garbage_rarely()
    Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A pool's process would else wait for ever for work from a parent that was killed."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
