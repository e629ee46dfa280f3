"""The bandit as a BenchMARL task. Importing this module needs BenchMARL."""

import itertools
from collections.abc import Callable
from typing import Any

from benchmarl.environments.pettingzoo.common import PettingZooClass
from torchrl.data import Composite

from coopmab_env.game.dynamics.encodings import has_few_choices
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenario
from coopmab_env.integrations.recipes import training_env
from coopmab_env.integrations.torchrl import BanditTorchEnv

__all__ = ["BanditTask"]

_MOST_RENDERED = 32  # games; more are left to the compiled engine, which does not render


class BanditTask(PettingZooClass):  # type: ignore[misc]
    """A scenario on `torchrl_env`, with features and a state for critics, for `Experiment`.

    Unless messages hold numbers, it offers one discrete action, numbered as in `jaxmarl_env`. With
    any messages or chosen talk it offers flat, continuous ones, which BenchMARL prefers unless you
    turn `prefer_continuous_actions` off. `TorchPolicy` plays the `experiment.policy`.

    The arguments are those of `vector_env`. With `stagger`, turn BenchMARL's own evaluation off,
    which would count the first, shortened episodes.
    """

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        signal: str = "sample",
        stagger: bool = False,
        **changes: Any,
    ) -> None:
        self._scenario = load_scenario(scenario, **changes)
        settings = {"scenario": self._scenario.settings(), "signal": signal, "stagger": stagger}
        super().__init__("BANDIT", settings)

    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: Any
    ) -> Callable[[], Any]:
        def make() -> Any:
            arguments = {name: self.config[name] for name in ("signal", "stagger")}
            arguments["flat_actions"] = continuous_actions
            arguments["render_mode"] = "rgb_array" if num_envs <= _MOST_RENDERED else None
            games = training_env(self._scenario, num_envs, arguments)
            env = BanditTorchEnv(games, True, device, joint=not continuous_actions)
            # BenchMARL gives every copy the same seed; offset it, or all would play one episode.
            env.set_seed(None if seed is None else (seed + 1) * 2**20 + next(copies))
            return env

        copies = itertools.count()
        return make

    def supports_continuous_actions(self) -> bool:
        return self._scenario.message_size > 0 or self._scenario.talk == "chosen"

    def supports_discrete_actions(self) -> bool:
        return has_few_choices(self._scenario.rules)

    def has_render(self, env: Any) -> bool:
        return env.vector.render_mode is not None

    # BenchMARL wants the specs of one game, and the parent class gives those of the batch.

    def observation_spec(self, env: Any) -> Any:
        return super().observation_spec(env)[0]

    def info_spec(self, env: Any) -> Any:
        return super().info_spec(env)[0]

    def state_spec(self, env: Any) -> Any:
        return Composite(state=env.observation_spec["state"][0].clone())

    def action_spec(self, env: Any) -> Any:
        return super().action_spec(env)[0]

    def has_state(self) -> bool:
        return True

    def max_steps(self, env: Any) -> int:
        return self._scenario.horizon

    @staticmethod
    def env_name() -> str:
        return "coopmab"
