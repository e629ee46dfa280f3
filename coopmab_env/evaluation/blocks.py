"""An evaluation cut into blocks of episodes, each reduced to a small summary.

Block boundaries never depend on the workers, and summaries are joined in order. So the result is
the same, bit for bit, whoever plays the blocks.
"""

import contextlib
import dataclasses
import time
from typing import NamedTuple

import numpy as np

from coopmab_env.basics.archive import read_arrays, write_arrays
from coopmab_env.basics.arrays import Array, Floats, Ints
from coopmab_env.basics.checks import warn
from coopmab_env.basics.journal import Journal
from coopmab_env.evaluation.engines import Player
from coopmab_env.game.dynamics.block import Episodes
from coopmab_env.game.dynamics.game import episode_bytes
from coopmab_env.game.problem.scenario import Scenario

Summary = dict[str, Array]
_SEATS_APART = 64  # in a block, where each has its own copy of an agent


def block_size(scenario: Scenario, plays_apart: bool = False) -> int:
    """Return enough episodes to keep NumPy busy, but few enough for the cache and for progress."""
    if plays_apart:  # each copy chooses whether to write, but a batch has one set of writers
        return 1 if scenario.message_size else max(1, _SEATS_APART // scenario.n_agents)
    by_memory = 2**23 // episode_bytes(scenario)
    by_time = 2**28 // (scenario.n_agents * scenario.horizon)
    size = min(1024, by_memory, by_time) // 16 * 16  # whole groups of vector lanes
    return size or max(1, min(16, 2**30 // episode_bytes(scenario)))


def checkpoints_of(scenario: Scenario) -> Ints:
    """Return up to 50 evenly spaced rounds, ending with the horizon; fewer for huge teams."""
    count = min(scenario.horizon, 50, max(2, 200_000 // scenario.n_agents))
    return np.arange(1, count + 1, dtype=np.int64) * scenario.horizon // count


@dataclasses.dataclass
class Task:
    """What a worker needs to summarise any block.

    Attributes:
        parts: Sets of seats whose mean final regret is kept for every episode.
    """

    player: Player
    checkpoints: Ints
    parts: list[list[int]]

    def __call__(self, episodes: Episodes, stop: Array) -> Summary:
        tally = self.player(episodes, self.checkpoints, stop)
        agents = np.ascontiguousarray(tally.regret)
        group = agents[:, :1].copy()
        for seat in range(1, agents.shape[1]):  # np.sum's order would depend on the block's size
            group[:, 0] += agents[:, seat]
        # Agents that swap the best arms have regrets that cancel, but for their rounding.
        group[abs(group) < 1e-9 * abs(agents).max(axis=1, keepdims=True)] = 0
        finals = [group[-1, 0], *(agents[-1, seats].mean(axis=0) for seats in self.parts)]
        return {
            "finals": np.stack(finals, axis=1),
            "counts": np.array(
                [tally.optimal, tally.collided, tally.messages, tally.numbers, tally.slept]
            ),
            "moments": np.concatenate([_moments(agents), _moments(group)], axis=-1),
        }


def _moments(values: Floats) -> Floats:
    """Return the mean and the summed squared deviations over the last axis. Spoils `values`."""
    mean = values.mean(axis=-1)
    values -= mean[..., None]
    return np.stack([mean, np.square(values, out=values).sum(axis=-1)])


class Totals(NamedTuple):
    """The blocks joined so far.

    Attributes:
        done: The number of episodes.
        finals: For the first `done` rows, the final regret of the group and then of each part.
        moments: The mean and the summed squared deviations, `[2, checkpoints, M + 1]`, of each
            agent's regret and then the group's.
        counts: Optimal pulls, collided pulls, messages and numbers sent, and turns slept through.
    """

    done: int
    finals: Floats
    moments: Floats
    counts: Ints

    @classmethod
    def empty(cls, runs: int, task: Task, n_agents: int) -> "Totals":
        """Return totals of no episodes, with room for `runs`."""
        moments = np.zeros((2, len(task.checkpoints), n_agents + 1))
        return cls(0, np.empty((runs, 1 + len(task.parts))), moments, np.zeros(5, np.int64))

    def plus(self, summary: Summary) -> "Totals":
        """Join the next episodes by Chan's formula. An interruption leaves these totals sound."""
        (mean, squares), (new_mean, new_squares) = self.moments, summary["moments"]
        done = self.done + len(summary["finals"])
        shift, share = new_mean - mean, (done - self.done) / done
        moments = [mean + shift * share, squares + new_squares + shift**2 * self.done * share]
        self.finals[self.done : done] = summary["finals"]
        return Totals(done, self.finals, np.stack(moments), self.counts + summary["counts"])

    def summary(self) -> Summary:
        """Return these totals as one large block."""
        return {"finals": self.finals[: self.done], "moments": self.moments, "counts": self.counts}


class KeptTotals:
    """An evaluation's totals in its journal."""

    def __init__(self, journal: Journal) -> None:
        self._journal, self._path = journal, journal.finished_blocks
        self._kept, self._due = 0, 0.0

    def read(self) -> Summary | None:
        """Return the episodes finished so far, if any."""
        if not self._path.exists():
            return None
        with contextlib.suppress(ValueError):
            stored = read_arrays(self._path)
            if stored.keys() == {"finals", "moments", "counts"}:
                return stored
        warn(f"{self._path} is damaged, so that policy is played again from the start")
        return None

    def write(self, totals: Totals, *, now: bool = False) -> None:
        """Keep the totals. Unless `now`, at most once a second and for 2% of the time."""
        started = time.monotonic()
        if totals.done > self._kept and (now or started >= self._due):
            write_arrays(self._path, totals.summary(), overwrite=True)
            self._kept, self._due = totals.done, started + max(1, 50 * (time.monotonic() - started))

    def check_replay(self, stored: Summary, replayed: Summary) -> None:
        """Refuse a policy whose code or weights have changed, which settings cannot show."""
        if not np.array_equal(stored["finals"][: len(replayed["finals"])], replayed["finals"]):
            raise self._journal.refusal(
                "the policy now plays the first block differently. Its code or weights have "
                "changed, or it uses randomness that the seed given to reset does not fix"
            )
