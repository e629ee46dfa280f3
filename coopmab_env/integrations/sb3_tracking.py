"""Following a Stable-Baselines3 run by its regret over the paper's agent's. This needs SB3."""

import time
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from coopmab_env.basics.checks import whole
from coopmab_env.evaluation.evaluate import evaluate
from coopmab_env.evaluation.results.statistics import Estimate, Point, ratio_estimate
from coopmab_env.evaluation.tuning import TUNING_SEEDS
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenario
from coopmab_env.integrations.adapters import SB3Policy
from coopmab_env.integrations.sb3_policy import SB3ArmPolicy
from coopmab_env.policies.registry import reference_agent


class RatioCallback(BaseCallback):  # type: ignore[misc]
    """Evaluates the model as it trains, and logs "coopmab/ratio" to the paper's agent.

    It plays tuning episodes, which neither training nor `compare` meets, and leaves the run's
    random streams as they were.

    Args:
        scenario: By default that of the model's environment, if `sb3_env` made it.
        every: Agent-steps between evaluations. There is one at the end too.
        runs: Episodes in each.

    Attributes:
        curve: A `(steps, seconds, ratio)` for each evaluation so far.
    """

    def __init__(
        self, scenario: ScenarioLike = None, *, every: int = 1_000_000, runs: int = 256
    ) -> None:
        super().__init__()
        self._scenario = None if scenario is None else load_scenario(scenario)
        self.every, self.runs = whole("every", every, 1), whole("runs", runs, 2)
        self.curve: list[Point] = []

    def ratio_of(self, policy: Any) -> Estimate:
        """Return any policy's ratio on the same episodes."""
        return ratio_estimate(self._regret(policy), self._reference)

    def _on_training_start(self) -> None:
        self._scenario = self._scenario or getattr(self.training_env.unwrapped, "scenario", None)
        if self._scenario is None:
            raise ValueError(
                "RatioCallback needs the scenario, unless sb3_env made the environment"
            )
        self._reference = self._regret(reference_agent(self._scenario.rules))
        self._started, self._last = time.monotonic(), self.model.num_timesteps

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps - self._last >= self.every:
            self._measure()

    def _on_training_end(self) -> None:
        if self.model.num_timesteps > self._last:
            self._measure()
            self.logger.dump(self.model.num_timesteps)

    def _measure(self) -> None:
        model, self._last = self.model, self.model.num_timesteps
        plain = model.get_vec_normalize_env() is None or not model.get_vec_normalize_env().norm_obs
        compiles = isinstance(model.policy, SB3ArmPolicy) and plain
        ratio = self.ratio_of(model.policy.network.policy() if compiles else SB3Policy(model))
        self.curve.append(Point(self._last, time.monotonic() - self._started, ratio))
        self.logger.record("coopmab/ratio", ratio.value)

    def _regret(self, policy: Any, runs: int | None = None) -> Any:
        return evaluate(
            policy, self._scenario, runs or self.runs, TUNING_SEEDS, workers=1
        ).final_regret
