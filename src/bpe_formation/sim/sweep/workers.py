"""Spreading a sweep's batches over processes."""

import math
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Container, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any, NamedTuple

from bpe_formation.errors import LOG, Impossible
from bpe_formation.writing import writing

from .batch import Result, fly_seeds
from .plan import Case, Plan

_POLL = 0.1  # s
_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


class Job(NamedTuple):
    number: int  # of the case
    case: Case
    seeds: Sequence[int]


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def batches_of(plan: Plan, done: Container[tuple[int, int]], workers: int) -> list[Job]:
    """The runs that are not `done`, in even batches, and enough of them for every worker."""
    left = [[s for s in plan.seeds if (k, s) not in done] for k in range(len(plan.cases))]
    per_case = math.ceil(workers / max(sum(map(bool, left)), 1))
    batches = []
    for number, (seeds, size) in enumerate(zip(left, plan.batch_sizes, strict=True)):
        count = min(math.ceil(len(seeds) / size / per_case) * per_case, len(seeds))
        for k in range(count):
            own = seeds[k * len(seeds) // count : (k + 1) * len(seeds) // count]
            batches.append(Job(number, plan.cases[number], own))
    return batches


def fly_batches(
    batches: Sequence[Job],
    workers: int,
    on_results: Callable[[int, list[Result]], None],
    on_progress: Callable[[float], bool],
) -> None:
    """`on_results` gets each case's results as they come.

    `on_progress` gets the number of runs flown, parts included, and returns False to stop.
    """
    if not batches:
        return
    # Not forked: the parent has threads.
    context = multiprocessing.get_context("spawn")
    workers = min(workers, len(batches))
    with writing("the workers' shared memory"):
        progress, stop = context.RawArray("d", len(batches)), context.RawValue("b", False)
    waiting, flown = iter(enumerate(batches)), 0
    flying: dict[Future[list[Result]], int] = {}
    with ProcessPoolExecutor(workers, context, _init_worker, (progress, stop)) as pool:
        try:
            while on_progress(flown + sum(progress[k] for k in flying.values())):
                for k, batch in islice(waiting, 2 * workers - len(flying)):
                    with _worker_environment():
                        flying[pool.submit(_fly, k, batch)] = k
                if not flying:
                    break
                for future in wait(flying, _POLL, FIRST_COMPLETED).done:
                    batch = batches[flying.pop(future)]
                    on_results(batch.number, future.result())
                    flown += len(batch.seeds)
        except BrokenProcessPool:
            # A signal to the whole group ends the workers too.
            if on_progress(flown):
                raise Impossible("a worker was killed. If memory ran out, use fewer.") from None
        finally:
            stop.value = True


@contextmanager
def _worker_environment() -> Iterator[None]:
    """What a process that starts now inherits: one core, and no Ctrl-C, which is the parent's."""
    added = [name for name in _ONE_THREAD if name not in os.environ]
    os.environ.update(dict.fromkeys(added, "1"))
    mask = getattr(signal, "pthread_sigmask", lambda *_: ())
    blocked = mask(getattr(signal, "SIG_BLOCK", 0), [signal.SIGINT])
    try:
        yield
    finally:
        mask(getattr(signal, "SIG_SETMASK", 0), blocked)
        for name in added:
            del os.environ[name]


# The rest runs in a worker.

_shared: dict[str, Any] = {}


class _Stopped(Exception):
    pass


def _init_worker(progress: Any, stop: Any) -> None:
    LOG.disabled = True  # The parent has read the same files, and has warned.
    _shared.update(progress=progress, stop=stop)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _fly(slot: int, batch: Job) -> list[Result]:
    progress, stop = _shared["progress"], _shared["stop"]

    def advance(runs: float) -> None:
        progress[slot] = min(progress[slot] + runs, len(batch.seeds))
        if stop.value:
            raise _Stopped

    with suppress(_Stopped):
        advance(0)
        return list(fly_seeds(batch.case.read(), batch.seeds, advance))
    return []
