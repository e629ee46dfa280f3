"""The run behind `train`. Importing this needs Stable-Baselines3."""

import contextlib
import dataclasses
import os
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.vec_env import VecEnvWrapper

from coopmab_env.basics.progress import shown_progress
from coopmab_env.basics.version import __version__
from coopmab_env.evaluation.curve import Curve
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.integrations.recipes import Recipe, recipe_for
from coopmab_env.integrations.sb3_policy import SB3ArmPolicy
from coopmab_env.integrations.sb3_tracking import RatioCallback
from coopmab_env.integrations.sb3_vec_env import sb3_env
from coopmab_env.learning.training.run import TRAINING_SEEDS, Request, Training
from coopmab_env.policies.isolation import Isolated
from coopmab_env.policies.trained.network_policy import NetworkPolicy
from coopmab_env.policies.trained.policy_files import Weights

DEFAULT_STEPS = 24_000_000
_POINTS = 20  # on the curve
_TEMPERATURES = (0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.5)
_PULLS_PER_POINT = 2_000_000


def run_ppo(scenarios: Sequence[Scenario], request: Request) -> Training:
    """Train an `ArmNetwork` with the recipe for the scenario's rules."""
    scenario, steps, seed = scenarios[0], request.steps or DEFAULT_STEPS, request.seed
    tensorboard, progress = request.tensorboard, request.work.progress
    recipe, interrupted = recipe_for(scenario.rules), False
    env = _Timed(sb3_env([*map(_without_messages, scenarios)]))
    affordable = min(_PULLS_PER_POINT, steps) // (scenario.n_agents * scenario.horizon)
    runs = min(1024, max(16, affordable))
    with contextlib.ExitStack() as stack:
        stack.enter_context(_on_one_thread())
        stack.enter_context(Isolated(None).undisturbed())
        model = _model(env, recipe, seed)
        untrained = model.policy.network.policy()
        outputs = [] if tensorboard is None else [TensorBoardOutputFormat(os.fspath(tensorboard))]
        model.set_logger(stack.enter_context(contextlib.closing(Logger(None, outputs))))
        bar = shown_progress("training", steps, 0, "steps")
        coach = _Coach(scenarios, stack.enter_context(bar) if progress else None, steps, runs)
        try:
            model.learn(steps, coach)
            policy = coach.best()
        except KeyboardInterrupt:
            if not model.num_timesteps:
                raise
            policy, interrupted = model.policy.network.policy(), True
            coach.on_training_end()
    env_share = env.seconds / (coach.curve[-1].seconds - coach.seconds)
    about = {"method": "PPO", "steps": model.num_timesteps, "seed": seed, "version": __version__}
    about["finished"] = not interrupted
    about |= {"recipe": dataclasses.asdict(recipe), "scenario": scenario.settings()}
    about["other_scenarios"] = [each.settings() for each in scenarios[1:]]
    policy = NetworkPolicy(dataclasses.replace(policy.weights, about=about))
    curve = coach._measured
    ratios = curve.ratio_of(policy), curve.tuned_ratio
    return Training(
        scenario, policy, curve.points, *ratios, env_share, interrupted, untrained, curve
    )


def _model(env: Any, recipe: Recipe, seed: int) -> Any:
    model = PPO(
        SB3ArmPolicy,
        env,
        learning_rate=lambda left: recipe.learning_rate * max(0, left),
        n_steps=recipe.rounds,
        batch_size=2 * env.num_envs,
        n_epochs=1,
        gamma=recipe.gamma,
        gae_lambda=recipe.gae_lambda,
        max_grad_norm=recipe.gradient_clip,
        seed=seed,
        device="cpu",
    )
    env.seed(TRAINING_SEEDS + seed)
    return model


def _without_messages(scenario: Scenario) -> Scenario:
    """The network writes none, and reads none."""
    talk = scenario.talk if scenario.channel == "consensus" else "always"
    return scenario.replace(message_size=0, vocabulary=0, inbox=False, talk=talk)


@contextlib.contextmanager
def _on_one_thread() -> Iterator[None]:
    """The network is too small for more, and sums split among threads would vary by machine."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


class _Coach(RatioCallback):
    """Also lowers the entropy bonus, shows progress and keeps policies. That takes `seconds`."""

    def __init__(
        self, scenarios: Sequence[Scenario], show: Callable[..., None] | None, steps: int, runs: int
    ) -> None:
        super().__init__(scenarios, runs=runs)
        self._steps, self._show, self.seconds = steps, show, 0.0
        self._entropy = recipe_for(scenarios[0].rules).entropy
        self._kept: list[tuple[float, NetworkPolicy]] = []

    def best(self) -> NetworkPolicy:
        """Return the last policy or one of the two best before it, at its best temperature.

        A discount makes PPO explore too little for a whole episode, so a warmer one often wins.
        """
        kept = [policy for _, policy in sorted(self._kept[:-1], key=lambda pair: pair[0])[:2]]
        candidates = [
            NetworkPolicy(dataclasses.replace(policy.weights, temperature=temperature))
            for policy in [*kept, self._kept[-1][1]]
            for temperature in _TEMPERATURES
        ]
        finalists = self._leading(candidates, self.runs)[:6]
        weights = finalists[0].weights
        if isinstance(weights, Weights) and weights.talk_score.size:  # talk has a temperature too
            finalists[3:] = [
                NetworkPolicy(dataclasses.replace(weights, talk_score=weights.talk_score * factor))
                for factor in (0.5, 0.65, 0.8, 1.25, 1.6, 2)
            ]
        return self._leading(finalists, 6 * self.runs)[0]

    def _leading(self, policies: list[NetworkPolicy], runs: int) -> list[NetworkPolicy]:
        curve = Curve(self._measured.scenarios, runs)
        curve.workers, curve.probes = 1, False
        return sorted(policies, key=lambda policy: curve.ratio_of(policy).value)

    def _on_training_start(self) -> None:
        super()._on_training_start()
        self._measure()

    def _on_rollout_start(self) -> None:
        super()._on_rollout_start()
        self.model.ent_coef = self._entropy * self.model._current_progress_remaining**2
        if self._show and self.num_timesteps:
            note = f"ratio {self.curve[-1].ratio.value:.2f}" if self.curve else ""
            self._show(self.num_timesteps, note)

    def _measure(self) -> None:
        started, policy = time.monotonic(), self.model.policy.network.policy()
        super()._measure()
        self._kept.append((self.curve[-1].ratio.value, policy))
        due = self._steps * (len(self.curve) / _POINTS) ** 2  # most is learned early
        self.every = max(1, int(due) - self.model.num_timesteps)
        self.seconds += time.monotonic() - started


class _Timed(VecEnvWrapper):  # type: ignore[misc]
    seconds = 0.0

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        started = time.monotonic()
        outcome = self.venv.step_wait()
        self.seconds += time.monotonic() - started
        return outcome
