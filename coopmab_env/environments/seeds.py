"""Which episodes an environment plays next, also when it is a copy of another."""

from typing import Any

import numpy as np

from coopmab_env.basics.checks import whole


class Seeds:
    """A seed, and the next of its episodes.

    Trainers copy an environment that was only reset, and expect the copies to differ. So such a
    copy takes a seed of its own if it is reset without one. Once a round has been played, a copy
    is a checkpoint, and carries on as the original does.
    """

    def __init__(self) -> None:
        self.seed: int | None = None
        self.next_episode = 0
        self.played = self._copied = False

    def take(self, count: int, seed: int | None, episode: int | None) -> tuple[int, int]:
        """Return the seed and the first of `count` episodes to start now."""
        first = self.next_episode if seed is None else 0
        first = first if episode is None else whole("episode", episode, 0, 2**62)
        if seed is not None:
            self.seed, self.played = whole("seed", seed, 0), False
        elif self.seed is None or (self._copied and not self.played and episode is None):
            self.seed = int(np.random.default_rng().integers(2**63))
        self.next_episode, self._copied = first + count, False
        return self.seed, first

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _copied=True)
