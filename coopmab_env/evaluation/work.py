"""How work is carried out: by which workers, where it resumes from, and whether it shows."""

import collections
import contextlib
import functools
import itertools
import os
import pickle
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from coopmab_env.basics.arrays import Array
from coopmab_env.basics.checks import whole
from coopmab_env.basics.files import PathLike, as_path
from coopmab_env.basics.journal import Journal
from coopmab_env.evaluation.blocks import Summary, Task
from coopmab_env.evaluation.engines import NumpyPlayer
from coopmab_env.game.dynamics.block import Episodes
from coopmab_env.policies.copies import packed

_ASSUMED_REMOTE_WORKERS = 16
_MOST_BLOCKS_PER_JOB = 32


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Work(NamedTuple):
    """The four keywords of `evaluate` that say how to work. None of them changes a result."""

    workers: int | None = None
    executor: Any = None
    resume: PathLike | None = None
    progress: bool = False

    def part(self, name: object) -> "Work":
        """Return the same way to work, for a part that resumes from a subfolder of its own."""
        return self._replace(resume=self.resume and as_path(self.resume, str(name)))

    def journal(self, settings: Mapping[str, Any]) -> Journal | None:
        """Open the journal, if the work can resume. It refuses settings that have changed."""
        return None if self.resume is None else Journal(self.resume, settings)

    @contextlib.contextmanager
    def pool(self) -> Iterator[tuple[Executor, int]]:
        """Yield the user's executor or Dask client, or else threads, and the number of workers."""
        workers = None if self.workers is None else whole("workers", self.workers, 1)
        if self.executor is None:
            with ThreadPoolExecutor(workers := workers or available_cores()) as threads:
                yield threads, workers
        elif isinstance(self.executor, Executor):
            yield self.executor, workers or _ASSUMED_REMOTE_WORKERS
        elif hasattr(self.executor, "nthreads"):
            workers = workers or sum(self.executor.nthreads().values()) or _ASSUMED_REMOTE_WORKERS
            yield self.executor.get_executor(pure=False), workers
        else:
            raise ValueError(
                f"executor must be an Executor or a Dask client, got {self.executor!r}"
            )

    def summaries(
        self, task: Task, blocks: Iterator[Episodes], n_blocks: int
    ) -> Generator[Summary, None, None]:
        """Yield each block's summary in order, with at most four jobs per worker in flight."""
        stop = np.zeros(1, dtype=np.uint8)
        is_in_python = isinstance(task.player, NumpyPlayer)
        if self.executor is None and is_in_python and self.workers in (None, 1):
            yield from (task(episodes, stop) for episodes in blocks)
            return
        in_threads = self.executor is None or isinstance(self.executor, ThreadPoolExecutor)
        payload = task if in_threads else packed(task)
        with self.pool() as (executor, workers):
            bundled, window = not in_threads and not is_in_python, 4 * workers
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
