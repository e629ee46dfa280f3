"""A single-agent Gymnasium environment: one learner among fixed teammates."""

from typing import Any, ClassVar

import gymnasium
import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.checks import whole
from coopmab_env.environments import spaces
from coopmab_env.environments.features import in_form
from coopmab_env.environments.parallel import parallel_env
from coopmab_env.environments.rendering.viewer import RENDERING
from coopmab_env.game.dynamics.encodings import from_scores
from coopmab_env.game.dynamics.forms import checked_form
from coopmab_env.game.problem.scenario_files import ScenarioLike
from coopmab_env.policies.players import Players, per_agent
from coopmab_env.policies.rivals import paper_agent
from coopmab_env.policies.team import Policy, Team


class SingleSeatEnv(gymnasium.Env[Floats, Any]):
    """The seat of one agent, registered as "coopmab/single-seat-v0". It plays training episodes.

    Args:
        scenario: As for `parallel_env`, which also takes any further arguments.
        seat: The learner's index.
        teammates: The policy of the other seats; by default the paper's agent for the scenario.
            Each episode is played by a copy of it, as it is at the reset.
    """

    metadata: ClassVar[dict[str, Any]] = dict(RENDERING)  # type: ignore[misc]

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        seat: int = 0,
        teammates: Policy | None = None,
        features: bool | str = False,
        flat_actions: bool = False,
        **arguments: Any,
    ) -> None:
        self._env = parallel_env(scenario, **arguments)
        self._env.batch.keep_for_training()
        self.scenario, self.rules = self._env.scenario, self._env.rules
        self.render_mode, self._flat = self._env.render_mode, flat_actions
        self.features = checked_form(features)
        self._others = self._env.possible_agents.copy()
        self._name = self._others.pop(whole("seat", seat, 0, self.rules.n_agents - 1))
        seats = [other for other in range(self.rules.n_agents) if other != seat]
        self._team = Team(paper_agent(self.rules) if teammates is None else teammates, seats)
        self._observations: dict[str, Floats] = {}
        self.observation_space = spaces.observation_space(self.scenario, self.features)
        self.action_space = spaces.action_space(self.rules, flat_actions)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        super().reset(seed=seed)
        self._observations, infos = self._env.reset(seed, options)
        own_seed = int(self._env.np_random.integers(2**63))
        self._teammates = Players(self._team, self.rules, own_seed, seeds_globals=False)
        self._replies: dict[str, Any] | None = None
        return self._seen(), self._info(infos)

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        if not self._env.agents:
            raise RuntimeError("no episode is in play; call reset() to start one")
        action = from_scores(action, self.rules, "the action", self) if self._flat else action
        if self._replies is None and self._others:  # kept if the learner's action is refused
            seen = np.stack([self._observations[name] for name in self._others])
            self._replies = per_agent(self._teammates.act(seen), self._others)
        outcome = self._env.step({**(self._replies or {}), self._name: action})
        self._observations, rewards, _, truncations, infos = outcome
        self._replies, name = None, self._name
        return self._seen(), rewards[name], False, truncations[name], self._info(infos)

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()

    def _seen(self) -> Floats:
        return in_form(self.features, self._observations[self._name], self.rules)

    def _info(self, infos: dict[str, dict[str, Any]]) -> dict[str, Any]:
        return {**infos[self._name], "group_regret": sum(info["regret"] for info in infos.values())}
