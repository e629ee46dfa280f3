"""Handing blocks to threads or to any executor, and getting their summaries back in order."""

import collections
import contextlib
import functools
import itertools
import os
import pickle
import sys
import sysconfig
from collections.abc import Generator, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Array
from coopmab_env.evaluation.blocks import Summary, Task
from coopmab_env.evaluation.engines import Episodes, NumpyPlayer

_ASSUMED_REMOTE_WORKERS = 16
_MOST_BLOCKS_PER_JOB = 32


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def summaries(
    task: Task, blocks: Iterator[Episodes], n_blocks: int, workers: int | None, executor: Any
) -> Generator[Summary, None, None]:
    """Yield each block's summary in order, with at most four jobs per worker in flight.

    A policy may keep state, so unless it runs alone in this thread, each block gets its own copy.
    """
    stop = np.zeros(1, dtype=np.uint8)
    stateful = isinstance(task.player, NumpyPlayer)
    if executor is None and stateful and workers in (None, 1):
        yield from (task(episodes, stop) for episodes in blocks)
        return
    payload = _pack(task) if stateful or executor is not None else task
    with contextlib.ExitStack() as stack:
        bundled = executor is not None and not stateful
        if executor is None:
            workers = workers or available_cores()
            executor = stack.enter_context(ThreadPoolExecutor(workers))
        elif not isinstance(executor, Executor):  # a Dask client
            workers = workers or sum(executor.nthreads().values())
            executor = executor.get_executor(pure=False)
        window = 4 * (workers or _ASSUMED_REMOTE_WORKERS)
        # A compiled block is so quick that a remote scheduler would be the limit, one to a job.
        per_job = max(1, min(_MOST_BLOCKS_PER_JOB, n_blocks // window)) if bundled else 1
        flying: collections.deque[Future[list[Summary]]] = collections.deque()
        try:
            while job := list(itertools.islice(blocks, per_job)):
                flying.append(executor.submit(functools.partial(_play, payload, job, stop)))
                if len(flying) >= window:
                    yield from flying.popleft().result()
            while flying:
                yield from flying.popleft().result()
        finally:
            stop[0] = 1
            for future in flying:
                future.cancel()


def _play(payload: Task | bytes, job: list[Episodes], stop: Array) -> list[Summary]:
    task: Task = pickle.loads(payload) if isinstance(payload, bytes) else payload
    return [task(episodes, stop if stop.flags.writeable else stop.copy()) for episodes in job]


def _pack(task: Task) -> bytes:
    """Pickle a task with the code of the user's own loose files, which workers cannot import."""
    import cloudpickle

    installed = (sys.prefix, sys.base_prefix, *sysconfig.get_paths().values())
    already = cloudpickle.list_registry_pickle_by_value()
    loose = []
    for name, module in list(sys.modules.items()):
        names = getattr(module, "__dict__", {})
        file = names.get("__file__")
        if not isinstance(file, str) or "." in name or "__path__" in names or name in already:
            continue
        users_own = name.startswith("coopmab_user_") or not file.startswith(installed)
        if users_own and names.get("__name__") == name and file.endswith(".py"):
            loose.append(module)
    try:
        for module in loose:
            cloudpickle.register_pickle_by_value(module)
        packed: bytes = cloudpickle.dumps(task)
    except (TypeError, pickle.PicklingError) as error:
        raise ValueError(
            f"the policy cannot be copied to workers ({error}); use one worker and no executor, "
            "or open such resources in reset"
        ) from error
    finally:
        for module in loose:
            cloudpickle.unregister_pickle_by_value(module)
    return packed
