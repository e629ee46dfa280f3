"""Following a Stable-Baselines3 run by its regret over the paper's agent's. This needs SB3."""

from collections.abc import Sequence
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from coopmab_env.basics.checks import whole
from coopmab_env.evaluation.curve import Curve
from coopmab_env.evaluation.results.statistics import Estimate, Point
from coopmab_env.game.problem.scenario_files import ScenarioLike
from coopmab_env.integrations.adapters import SB3Policy
from coopmab_env.integrations.sb3_policy import SB3ArmPolicy


class RatioCallback(BaseCallback):  # type: ignore[misc]
    """Evaluates the model as it trains, and logs "coopmab/ratio" to the paper's agent.

    It measures as `Curve` does, on tuning episodes, which neither training nor `compare` meets.

    Args:
        scenario: One or a list. By default those of the model's environment, if `sb3_env` made it.
        every: Agent-steps between evaluations. There is one at the end too.
        runs: Episodes in each.

    Attributes:
        curve: A `(steps, seconds, ratio)` for each evaluation so far.
    """

    def __init__(
        self,
        scenario: ScenarioLike | Sequence[ScenarioLike] = None,
        *,
        every: int = 1_000_000,
        runs: int = 256,
    ) -> None:
        super().__init__()
        self.every, self.runs = whole("every", every, 1), whole("runs", runs, 2)
        self._given = None if scenario is None else Curve(scenario, self.runs).scenarios
        self.curve: list[Point] = []

    def ratio_of(self, policy: Any) -> Estimate:
        """Return any policy's ratio on the same episodes."""
        return self._measured.ratio_of(policy)

    def _on_training_start(self) -> None:
        env = self.training_env.unwrapped
        scenarios = self._given or getattr(getattr(env, "env", None), "scenarios", None)
        if scenarios is None and not hasattr(env, "scenario"):
            raise ValueError(
                "RatioCallback needs the scenario, unless sb3_env made the environment"
            )
        self._measured = Curve(scenarios or env.scenario, self.runs)
        self._measured.points, self._measured.workers = self.curve, 1
        self._last = self.model.num_timesteps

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
        policy = model.policy.network.policy() if compiles else SB3Policy(model)
        self.logger.record("coopmab/ratio", self._measured.add(self._last, policy).value)
