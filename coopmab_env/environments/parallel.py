"""The PettingZoo environment: a batch of one episode, spoken in dicts."""

import functools
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Space
from pettingzoo import ParallelEnv

from coopmab_env.basics.arrays import Array, Bools, Floats
from coopmab_env.environments import spaces
from coopmab_env.environments.engines import live_links
from coopmab_env.environments.rendering.viewer import RENDERING, Viewer
from coopmab_env.environments.series import GameSeries
from coopmab_env.game.dynamics.actions import agent_names, read_dict
from coopmab_env.game.dynamics.encodings import read_flat_dict
from coopmab_env.game.problem.rules import Rules
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenario

Infos = dict[str, dict[str, Any]]


class BanditEnv(ParallelEnv[str, Floats, Any]):
    """The cooperative bandit as a `ParallelEnv`. See `parallel_env`."""

    metadata: ClassVar[dict[str, Any]] = {  # type: ignore[misc]
        "name": "coopmab_bandit_v0",
        **RENDERING,
        "is_parallelizable": True,
    }

    def __init__(self, batch: GameSeries, render_mode: str | None = None, flat: bool = False):
        self.batch, self._viewer, scenario = batch, Viewer(render_mode), batch.scenario
        self.render_mode, self.features, self.flat_actions = self._viewer.mode, batch.features, flat
        self.possible_agents = names = agent_names(scenario.n_agents)
        self.agents = []
        seen = spaces.observation_space(scenario, self.features)
        self.observation_spaces = dict.fromkeys(names, seen)
        self.action_spaces = {name: spaces.action_space(self.rules, flat) for name in names}
        self.state_space = spaces.state_space(scenario, self.features)

    @property
    def scenario(self) -> Scenario:
        """The problem being played."""
        return self.batch.scenario

    @property
    def rules(self) -> Rules:
        """What the agents may know."""
        return self.scenario.rules

    @property
    def arm_means(self) -> Floats:
        """This episode's true means `[N]`, or with groups `[M, N]`, for critics and logs."""
        means: Floats = self.batch.means[0]
        return means

    @functools.cached_property
    def np_random(self) -> np.random.Generator:
        """A generator that the episode fixes, for wrappers and for ties among clipped scores."""
        seed, episode = self.batch.seeds.seed, self.batch.seeds.next_episode
        return np.random.default_rng(None if seed is None else [seed, episode])

    @property
    def max_cycles(self) -> int:
        """The horizon, under PettingZoo's name. It may be set."""
        return self.scenario.horizon

    @max_cycles.setter
    def max_cycles(self, horizon: int) -> None:
        self.batch.set_horizon(horizon)
        if horizon <= self.batch.rounds:
            self.agents = []

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Floats], Infos]:
        """Start episode 0 of `seed`, or else the next one. `options={"episode": e}` picks one."""
        self.batch.reset(seed, (options or {}).get("episode"))
        self.agents = self.possible_agents.copy()
        vars(self).pop("np_random", None)
        if self.render_mode == "human":
            self.render()
        return dict(zip(self.agents, self.batch.observe()[0], strict=True)), self._infos()

    def step(
        self, actions: dict[str, Any]
    ) -> tuple[dict[str, Floats], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Play one round. A bad action raises ValueError and leaves the environment as it was."""
        batch, names = self.batch, self.possible_agents
        if not self.agents:
            if batch.seeds.played and actions == {}:  # as SuperSuit's black_death sends at the end
                return {}, {}, {}, {}, {}
            raise RuntimeError("no episode is in play; call reset() to start one")
        rules = batch.scenario.rules
        actions = read_flat_dict(actions, rules, self) if self.flat_actions else actions
        rewards = batch.play(read_dict(actions, rules, names))
        over = batch.rounds >= rules.horizon
        if over:
            self.agents = []
        if self.render_mode == "human":
            self.render()
        return (
            dict(zip(names, batch.observe()[0], strict=False)),
            dict(zip(names, rewards.tolist()[0], strict=False)),
            dict.fromkeys(names, False),
            dict.fromkeys(names, over),
            self._infos(),
        )

    def state(self) -> Floats:
        """Return one row: the `arm_means`, and then every agent's observation."""
        state: Floats = self.batch.state(self.batch.observe())[0]
        return state

    def live_links(self) -> Bools:
        """Return which columns of `scenario.edge_index` were live in the latest round."""
        live: Bools = live_links(self.batch.engine)[0]
        return live

    def render(self) -> str | Array | None:
        """Return text (`ansi`) or a picture (`rgb_array`), or print the text (`human`)."""
        self._viewer.mode = self.render_mode
        return self._viewer.show(self.batch.engine if self.render_mode else None)

    def close(self) -> None:
        self._viewer = Viewer(self.render_mode)

    def _infos(self) -> Infos:
        """Return each agent's regret and messages so far, and its last whole episode's regret."""
        games: Any = self.batch.engine
        regrets, messages = games.regret.tolist()[0], games.messages_sent.tolist()[0]
        previous = self.batch.last_episode_regret.tolist()[0]
        rows = zip(self.possible_agents, regrets, messages, previous, strict=False)
        return {
            name: {"regret": regret, "messages_sent": sent, "last_episode_regret": last}
            for name, regret, sent, last in rows
        }


def parallel_env(
    scenario: ScenarioLike = None,
    *,
    render_mode: str | None = None,
    signal: str = "sample",
    max_cycles: int | None = None,
    features: bool | str = False,
    flat_actions: bool = False,
    **changes: Any,
) -> BanditEnv:
    """Make the PettingZoo `ParallelEnv`.

    Args:
        scenario: A `Scenario`, a name or a TOML file; by default the paper's Example 1.
        render_mode: "ansi", "human" or "rgb_array".
        signal: The reward returned: the agent's own "sample", the "team" mean of those, the
            noise-free "expected" reward, or in units of sigma the "team-regret" or the agent's
            "contribution". It changes neither observations nor regret.
        max_cycles: Another name for `horizon`.
        features: Show `learning.features` in place of observations, in `state()` too. With
            "by-arm", show a matrix with a row for each arm, whose columns `arm_columns` names.
        flat_actions: Take one `Box`: arm scores, any message, and any choice to talk.
        **changes: Fields of the scenario to replace, such as `graph="ring:8"`.
    """
    if max_cycles is not None and changes.setdefault("horizon", max_cycles) != max_cycles:
        raise ValueError(
            f"max_cycles is {max_cycles} but horizon is {changes['horizon']}; give one"
        )
    batch = GameSeries(load_scenario(scenario, **changes), 1, signal, features=features)
    return BanditEnv(batch, render_mode, flat_actions)
