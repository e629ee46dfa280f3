"""A Gymnasium vector environment with a row per agent, for learners that share parameters."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from coopmab_env.basics.arrays import Array, Bools, Floats, as_array
from coopmab_env.basics.chance import SEED_STRIDE
from coopmab_env.basics.checks import whole
from coopmab_env.environments import spaces
from coopmab_env.environments.engines import live_links
from coopmab_env.environments.rendering.viewer import RENDERING, Viewer
from coopmab_env.environments.series import GameSeries
from coopmab_env.game.dynamics.actions import Moves
from coopmab_env.game.dynamics.encodings import from_scores
from coopmab_env.game.dynamics.forms import BY_ARM, checked_form
from coopmab_env.game.dynamics.game import check_batch
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenarios


class BanditVectorEnv(VectorEnv[Floats, Any, Array]):
    """The rows of each scenario's games, one scenario after the other. See `vector_env`.

    Attributes:
        scenarios: In the order of their rows. `scenario` and `rules` are the first one's.
        rows: Each scenario's rows, as a slice.
    """

    def __init__(
        self, parts: Sequence[GameSeries], flat_actions: bool, render_mode: str | None
    ) -> None:
        self.parts, self.scenarios = parts, [part.scenario for part in parts]
        self.scenario, self.rules = self.scenarios[0], self.scenarios[0].rules
        self.features, self._flat = parts[0].features, flat_actions
        ends = np.cumsum([0, *(part.n_envs * part.scenario.n_agents for part in parts)]).tolist()
        self.rows, self.num_envs = [slice(*pair) for pair in itertools.pairwise(ends)], ends[-1]
        self._viewers = [Viewer(render_mode) for _ in parts]
        self.render_mode = self._viewers[0].mode
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, **RENDERING}
        largest = max(self.scenarios, key=lambda scenario: scenario.n_agents)
        self.single_observation_space = spaces.observation_space(largest, self.features)
        self.single_action_space = spaces.action_space(self.rules, flat_actions)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._wants_state = False
        self._state: Floats | None = None
        self._everyone = np.ones(self.num_envs, bool)

    @property
    def arm_means(self) -> Floats:
        """The true means, with a row for each game, for critics and logs.

        If any scenario has groups, a row holds each agent's means, and smaller teams end in zeros.
        """
        if all(scenario.groups == 1 for scenario in self.scenarios):
            return _stacked([part.means for part in self.parts])
        shapes = [(*part.engine.regret.shape, self.rules.n_arms) for part in self.parts]
        means = (part.engine.drawn("means") for part in self.parts)
        return _stacked([*map(np.broadcast_to, means, shapes)]).copy()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        options = options or {}
        if not np.all(options.get("reset_mask", True)):
            raise ValueError("a game's rows share one clock, so reset_mask cannot reset only some")
        for index, part in enumerate(self.parts):  # each plays episodes of its own
            part.reset(None if seed is None else seed + index * SEED_STRIDE, options.get("episode"))
        super().reset(seed=None if seed is None else int(seed))
        return self.observe(), self._infos()

    def step(self, actions: Any) -> tuple[Floats, Floats, Bools, Bools, dict[str, Any]]:
        moves: Sequence[Moves | None] = [None] * len(self.parts)
        for part in self.parts:
            if not part.have_all_ended:  # or else the step only restarts, whatever the actions are
                moves = self.read(actions)
                break
        rewards, truncated = np.empty(self.num_envs), np.zeros(self.num_envs, bool)
        for part, rows, own in zip(self.parts, self.rows, moves, strict=True):
            rewards[rows] = part.play_or_restart(own).ravel()
            if len(part.over):
                truncated[rows].reshape(part.n_envs, -1)[part.over] = True
        return self.observe(), rewards, np.zeros(self.num_envs, bool), truncated, self._infos()

    def state(self) -> Floats:
        """Return a row for each game: the true means, and then all its agents' observations.

        The rows of smaller teams end in zeros.
        """
        state, self._state, self._wants_state = self._state, None, True
        return self._state_of(self._observations()) if state is None else state

    def live_links(self) -> Bools:
        """Return which columns of its `edge_index` were live in the latest round, for each game.

        The rows of smaller graphs end in False.
        """
        return _stacked([live_links(part.engine) for part in self.parts])

    def render(self) -> Any:
        """Return a frame for each row, which is that of its game. `human` prints the first game."""
        if self.render_mode in (None, "human"):
            return self._viewers[0].show(self.parts[0].engine if self.render_mode else None)
        return tuple(
            frame
            for part, viewer in zip(self.parts, self._viewers, strict=True)
            for frame in viewer.frames(part.engine)
            for _ in range(part.scenario.n_agents)
        )

    def read(self, actions: Any) -> list[Moves]:
        """Check an action for each row, and return each scenario's moves. Internal."""
        if self._flat:
            actions = from_scores(actions, self.rules, "the actions", self)
        parts = zip(self.parts, self.rows, strict=True)
        return [part.read(self._by_game(actions, part, rows)) for part, rows in parts]

    def observe(self) -> Floats:
        """Return a new observation for each row. Internal."""
        if self.render_mode == "human":
            self.render()
        observations = self._observations()
        # A critic that read the last state will read this one, which is cheapest to make now.
        self._state = self._state_of(observations) if self._wants_state else None
        self._wants_state = False
        return observations

    def _observations(self) -> Floats:
        shape = self.observation_space.shape or ()
        observations = np.empty(shape, self.observation_space.dtype)
        for part, rows in zip(self.parts, self.rows, strict=True):
            part.observe(out=observations[rows].reshape(part.n_envs, -1, *shape[1:]))
        return observations

    def _by_game(self, actions: Any, part: GameSeries, rows: slice, key: str = "arm") -> Any:
        if type(actions) is not np.ndarray and isinstance(actions, Mapping):
            return {key: self._by_game(each, part, rows, key) for key, each in actions.items()}
        array = as_array(actions)
        own = (self.rules.layout.message_size,) if key == "message" else ()
        if array.shape[:1] != (self.num_envs,) or array.size != self.num_envs * math.prod(own):
            raise ValueError(
                f"actions need {self.num_envs} rows, one per agent, so the {key} must have the "
                f"shape {(self.num_envs, *own)}, got {array.shape}"
            )
        return array[rows].reshape(part.n_envs, part.scenario.n_agents, *own)

    def _state_of(self, observations: Floats) -> Floats:
        parts = zip(self.parts, self.rows, strict=True)
        return _stacked([part.state(observations[rows]) for part, rows in parts])

    def _infos(self) -> dict[str, Array]:
        """Return each key's values, with Gymnasium's mask."""
        parts = self.parts
        return {
            "regret": _joined([part.engine.regret for part in parts]),
            "_regret": self._everyone.copy(),
            "messages_sent": _joined([part.engine.messages_sent for part in parts]),
            "_messages_sent": self._everyone.copy(),
            "last_episode_regret": _joined([part.last_episode_regret for part in parts]),
            "_last_episode_regret": _joined([part.has_finished for part in parts]),
        }


def _joined(arrays: list[Array]) -> Array:
    """Return a new array with an entry for each row, from each scenario's `[n_envs, M]`."""
    return arrays[0].flatten() if len(arrays) == 1 else np.concatenate(arrays, axis=None)


def _stacked(arrays: list[Array]) -> Array:
    """Stack each scenario's rows, and pad the shorter ones with zeros."""
    if len(arrays) == 1:
        return arrays[0]
    widest = max(each.shape[1:] for each in arrays)
    rows = np.zeros((sum(map(len, arrays)), *widest), arrays[0].dtype)
    for index, array in enumerate(arrays):
        rows[index * len(array) : (index + 1) * len(array), : array.shape[1]] = array
    return rows


def vector_env(
    scenario: ScenarioLike | Sequence[ScenarioLike] = None,
    n_envs: int = 1,
    *,
    signal: str = "sample",
    features: bool | str = False,
    flat_actions: bool = False,
    stagger: bool = False,
    render_mode: str | None = None,
    engine: str = "auto",
    **changes: Any,
) -> Any:
    """Make a `gymnasium.vector.VectorEnv` of `n_envs * M` rows.

    It uses Gymnasium's default, next-step autoreset: the truncating step returns the episode's
    last observation, and the step after it ignores that game's actions and starts a new episode.
    With any seed it plays training episodes, which `compare` and `benchmark` never meet.

    Args:
        scenario: As for `parallel_env`, or a list of scenarios. It then plays `n_envs` games of
            each, and their rows follow one another. Their observations must be laid out alike,
            but with `features="by-arm"` their inboxes may differ in size.
        n_envs: The number of games. Row `e * M + k` is agent k of game e.
        stagger: Give each game its own clock. The first episodes are truncated at evenly spread
            rounds, so that every batch holds all stages of an episode; later ones are whole.
        engine: "compiled", "batched" (NumPy), or "auto": compiled wherever that can play.

    The other arguments are `parallel_env`'s.
    """
    scenarios = load_scenarios(scenario, checked_form(features) == BY_ARM, **changes)
    check_batch(scenarios, whole("n_envs", n_envs, 1))
    parts = [GameSeries(each, n_envs, signal, engine, features, stagger) for each in scenarios]
    for part in parts:
        part.keep_for_training()
    return BanditVectorEnv(parts, flat_actions, render_mode)
