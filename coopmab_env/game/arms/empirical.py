"""Arms that replay a user's own rewards."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Floats, Ints
from coopmab_env.basics.checks import flag, real, whole
from coopmab_env.basics.files import PathLike
from coopmab_env.basics.limits import MAX_ARMS, MAX_MAGNITUDE, MAX_REWARDS
from coopmab_env.game.arms.families import ArmFamily
from coopmab_env.game.arms.readers.containers import KnownArms, packed, rewards_by_arm
from coopmab_env.game.arms.readers.files import read_rewards

_MOST_LISTED = 2000  # rewards that a file shows as plain numbers


class Empirical(ArmFamily):
    """A pull returns one of the arm's recorded rewards, each equally likely.

    Args:
        samples: A mapping from names to rewards, or a frame or an array with a column for each
            arm. Empty cells (NaN or None) are skipped.
        shuffle: Deal the arms in a new order in each episode, so that no one can learn their
            places. To train or score a model on these arms, you must state it.
        sigma: By default the largest standard deviation of an arm. With rare, large rewards such
            as clicks, that is no sub-Gaussian bound.
        columns: The names of the columns that are arms. Without them every column is one, and a
            column that looks like ids, times, counts or a total is refused.

    Attributes:
        names: The arms' names, as text.
        means: Their exact means.
    """

    def __init__(
        self,
        samples: Any,
        shuffle: bool | None = None,
        sigma: float | None = None,
        *,
        columns: Iterable[object] | None = None,
    ) -> None:
        by_arm = rewards_by_arm(samples, _as_names(columns))
        self.n_arms = whole("the number of arms", len(by_arm), 1, MAX_ARMS)
        self.names = tuple(by_arm)
        rewards = [_sorted_rewards(name, values) for name, values in by_arm.items()]
        whole("the number of rewards", sum(map(len, rewards)), 1, MAX_REWARDS)
        self.shuffle = None if shuffle is None else flag("shuffle", shuffle)
        self.means = tuple(float(each.mean()) for each in rewards)
        widest = max(float(each.std()) for each in rewards)
        self.sigma = widest if sigma is None else real("sigma", sigma, low=0)
        # Arm i's rewards are rewards[starts[i] : starts[i + 1]].
        self.rewards, self.starts = np.concatenate(rewards), np.cumsum([0, *map(len, rewards)])
        self.rewards.flags.writeable = False

    @classmethod
    def from_file(
        cls,
        path: PathLike,
        arm: str | None = None,
        reward: str | None = None,
        shuffle: bool | None = None,
        sigma: float | None = None,
        *,
        columns: Iterable[object] | None = None,
    ) -> "Empirical":
        """Read a CSV file with a column for each arm, or a log with a row for each pull.

        For a log, `arm` and `reward` name its two columns, or number them from 1. The arms come in
        the natural order of their names. In a table with a column for each arm, `columns` names
        or numbers the arms, where some columns are none.

        A file may hold 10 million rewards in 1 GiB.
        """
        is_log = arm is not None or reward is not None
        if is_log and (arm is None or reward is None or arm == reward or columns is not None):
            raise ValueError(
                "a log needs the names of just two columns: the arm's and the reward's"
            )
        log = [str(arm), str(reward)] if is_log else None
        return cls(KnownArms(read_rewards(path, log, _as_names(columns))), shuffle, sigma)

    @property
    def samples(self) -> dict[str, Floats]:
        """Each arm's rewards, in rising order."""
        return dict(zip(self.names, np.split(self.rewards, self.starts[1:-1]), strict=True))

    @functools.cached_property
    def stored_samples(self) -> dict[str, Any]:
        """The `samples` as scenario and result files hold them."""
        if len(self.rewards) <= _MOST_LISTED:
            return {name: each.tolist() for name, each in self.samples.items()}
        return {name: packed(each) for name, each in self.samples.items()}

    def draw_sources(self, uniform: Floats) -> Ints:
        """Return which of the recorded arms sits in each place, for the draws of `draw_means`."""
        return uniform.argsort() if self.shuffle else np.indices(uniform.shape)[-1]

    def draw_means(self, uniform: Floats) -> Floats:
        return np.take(self.means, self.draw_sources(uniform))

    def replay(self, sources: Ints, noise: Floats) -> Floats:
        """Return a reward of each of these recorded arms, for uniform draws."""
        first = self.starts[sources]
        places = first + (noise * (self.starts[sources + 1] - first)).astype(np.intp)
        rewards: Floats = self.rewards[places]
        return rewards

    @property
    def is_replayed(self) -> bool:
        """Whether the engines call `replay`, as they do unless a subclass draws otherwise."""
        own = type(self).sample, type(self).draw_means
        return own == (Empirical.sample, Empirical.draw_means)

    def sample(self, means: Floats, noise: Floats) -> Floats:
        """As `replay`, for the first arm with each mean."""
        distinct, first = np.unique(self.means, return_index=True)
        return self.replay(first[np.searchsorted(distinct, means)], noise)

    def _summary(self) -> tuple[Any, ...]:
        return self.names, self.means, self.shuffle, self.sigma, self.starts.tobytes()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Empirical) or self._summary() != other._summary():
            return False
        return np.array_equal(self.rewards, other.rewards)

    def __hash__(self) -> int:
        return hash(self._summary())

    def __repr__(self) -> str:
        order = ", shuffled" if self.shuffle else ""
        return f"<{self.n_arms:,} arms from {len(self.rewards):,} rewards{order}>"


def _as_names(columns: Iterable[object] | None) -> list[str] | None:
    if isinstance(columns, str):
        raise ValueError(f"columns must be a list of names, got {columns!r}")
    return None if columns is None else [str(name) for name in columns]


def _sorted_rewards(name: str, numbers: Floats) -> Floats:
    """Sorting makes the episodes independent of the order of the rows."""
    rewards: Floats = np.sort(numbers[~np.isnan(numbers)]) + 0.0  # which also drops the sign of -0
    if not len(rewards):
        raise ValueError(f"the arm {name!r} has no rewards")
    for extreme in rewards[0], rewards[-1]:
        real(f"each reward of {name!r}", extreme, -MAX_MAGNITUDE, MAX_MAGNITUDE)
    return rewards
