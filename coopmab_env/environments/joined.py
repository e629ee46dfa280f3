"""The games of several scenarios as one vector environment, to train on many graphs at once."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from coopmab_env.basics.arrays import Array, Bools, Floats, as_array
from coopmab_env.basics.chance import SEED_STRIDE
from coopmab_env.environments.vector import BanditVectorEnv, infos_of
from coopmab_env.game.dynamics.actions import Moves


class JoinedVectorEnv(VectorEnv[Floats, Any, Array]):
    """The rows of each scenario's games, one scenario after the other. See `vector_env`.

    Attributes:
        scenarios: In the order of their rows. `scenario` and `rules` are the first one's.
        rows: Each scenario's rows, as a slice.
    """

    def __init__(self, parts: Sequence[BanditVectorEnv]) -> None:
        self.parts, self.scenarios, first = parts, [part.scenario for part in parts], parts[0]
        ends = np.cumsum([0, *(part.num_envs for part in parts)]).tolist()
        self.rows, self.num_envs = [slice(*pair) for pair in itertools.pairwise(ends)], ends[-1]
        self.scenario, self.rules, self.features = first.scenario, first.rules, first.features
        self.metadata, self.render_mode = first.metadata, first.render_mode
        self.single_observation_space = max(
            parts, key=lambda p: p.rules.n_agents
        ).single_observation_space
        self.single_action_space = first.single_action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def arm_means(self) -> Floats:
        """The true means, with a row for each game."""
        return np.concatenate([part.arm_means for part in self.parts])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        for index, part in enumerate(self.parts):  # each plays episodes of its own
            part.start(None if seed is None else seed + index * SEED_STRIDE, options)
        super().reset(seed=None if seed is None else int(seed))
        return self.observe(), infos_of(self.parts)

    def step(self, actions: Any) -> tuple[Floats, Floats, Bools, Bools, dict[str, Any]]:
        played = [
            part.advance(moves)
            for part, moves in zip(self.parts, self.read_all(actions), strict=True)
        ]
        rewards, truncated = map(np.concatenate, zip(*played, strict=True))
        return (
            self.observe(),
            rewards,
            np.zeros(self.num_envs, bool),
            truncated,
            infos_of(self.parts),
        )

    def read_all(self, actions: Any) -> list[Moves | None]:
        """Check an action for each row, and return each scenario's. Internal."""
        given = actions if isinstance(actions, Mapping) else {"": actions}
        arrays = {key: as_array(part) for key, part in given.items()}
        for array in arrays.values():
            if array.shape[:1] != (self.num_envs,):
                raise ValueError(
                    f"actions need {self.num_envs} rows, one per agent, got {array.shape}"
                )
        return [
            part.read_all(
                arrays[""][rows] if "" in arrays else {k: v[rows] for k, v in arrays.items()}
            )[0]
            for part, rows in zip(self.parts, self.rows, strict=True)
        ]

    def observe(self) -> Floats:
        """Return a new observation for each row. Internal."""
        space = self.observation_space
        observations = np.empty(space.shape or (), space.dtype)
        for part, rows in zip(self.parts, self.rows, strict=True):
            part.observe(observations[rows])
        return observations

    def state(self) -> Floats:
        """Return a row for each game. Those of smaller teams end in zeros."""
        return _stacked([part.state() for part in self.parts])

    def live_links(self) -> Bools:
        """Return a row for each game, for its own `edge_index`. Smaller graphs' end in False."""
        return _stacked([part.live_links() for part in self.parts])

    def render(self) -> Any:
        if self.render_mode in (None, "human"):
            return self.parts[0].render()
        return tuple(frame for part in self.parts for frame in part.render())


def _stacked(arrays: list[Array]) -> Array:
    rows = np.zeros((sum(map(len, arrays)), max(each.shape[1] for each in arrays)), arrays[0].dtype)
    for index, array in enumerate(arrays):
        rows[index * len(array) : (index + 1) * len(array), : array.shape[1]] = array
    return rows
