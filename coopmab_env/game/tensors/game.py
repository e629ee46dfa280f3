"""The public face of the tensor game: starting games, drawing their chance, and observing them."""

from typing import Any

import numpy as np

from coopmab_env.basics.checks import choice, whole
from coopmab_env.game.arms.families import Gaussian
from coopmab_env.game.dynamics.features import core_features, other_features
from coopmab_env.game.dynamics.signals import SIGNALS
from coopmab_env.game.problem.fields import unsupported
from coopmab_env.game.problem.pitfalls import warn_of_pitfalls
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenario
from coopmab_env.game.tensors.backends import Backend, Sampler
from coopmab_env.game.tensors.round import Round
from coopmab_env.game.tensors.seat import TensorSeat
from coopmab_env.game.tensors.state import Noise, TensorState


class TensorGame:
    """The game as pure functions of a `TensorState`. See `tensor_game`.

    A `key` is a JAX key or a `torch.Generator`. No method changes a state, or reads a value back
    to the host.
    """

    def __init__(self, scenario: Scenario, backend: Backend, signal: str) -> None:
        if field := unsupported(scenario, "tensors"):
            raise ValueError(f"the tensor game does not cover {field}; use vector_env")
        if scenario.dtype != "float32":  # which it computes in all the same
            warn_of_pitfalls(scenario.arms, scenario.rules, "float32")
        self.scenario, self.rules, self._backend = scenario, scenario.rules, backend
        self.signal = choice("signal", signal, SIGNALS)
        self.round = Round(scenario, backend, SIGNALS[self.signal])
        self._ranks = backend.constant(np.arange(scenario.n_agents, dtype=float))
        self._bias = backend.constant(scenario.agent_bias)
        self._fixed_means = backend.constant(getattr(scenario.arms, "means", None) or 0.0)

    def reset(self, key: Any, n_envs: int) -> TensorState:
        """Return `n_envs` fresh games."""
        rules, zeros, xp = self.rules, self._backend.zeros, self._backend.xp
        draw, n_envs = self._backend.sampler(key), whole("n_envs", n_envs, 1)
        agents, queue = (n_envs, rules.n_agents), (n_envs, rules.delay + 1, rules.n_agents)
        size, rows = rules.layout.message_size, rules.layout.inbox_rows
        bias = zeros(*agents, rules.n_arms) + self._bias
        if isinstance(self.scenario.agent_bias, float) and self.scenario.agent_bias:
            bias = bias * draw.normal(tuple(bias.shape))
            bias = bias - xp.mean(bias, axis=1, keepdims=True)
        return TensorState(
            means=self._draw_means(draw, n_envs),
            regret=zeros(*agents),
            step=zeros(n_envs, dtype=xp.int32),
            bias=bias,
            counts=zeros(*queue, rules.n_arms),
            totals=zeros(*queue, rules.n_arms),
            messages=zeros(*queue, size),
            inbox=zeros(*queue, rows, size),
            heard=zeros(*queue, rows),
            unsent=zeros(*agents, rules.n_arms * rules.layout.has_unsent),
            last_arm=zeros(*agents, rules.n_arms),
            last_sample=zeros(*agents),
            collided=zeros(*agents),
            messages_sent=zeros(*agents),
            numbers_sent=zeros(*agents),
        )

    def step(
        self, key: Any, state: TensorState, arms: Any, messages: Any = None, talk: Any = None
    ) -> tuple[TensorState, Any]:
        """Play a round, and return the new state and the rewards `[B, M]`.

        Nothing resets by itself: call `restart` where `state.step` has reached the horizon.

        Args:
            arms: Integers `[B, M]`. One that does not exist makes the reward and regret NaN.
            messages: `[B, M, k]`, or None for zeros. Gradients flow back to them.
            talk: With chosen talk, who talks, `[B, M]`. By default everyone does.
        """
        scenario, xp, shape = self.scenario, self._backend.xp, tuple(state.regret.shape)
        arms = self._checked("arms", arms, shape)
        if not xp.isdtype(arms.dtype, "integral"):
            raise ValueError(f"arms must be integers, got {arms.dtype}")
        if talk is not None and scenario.talk != "chosen":
            raise ValueError("talk was given, but this scenario's talk is 'always'")
        talk = arms == arms if talk is None else self._checked("talk", talk, shape) > 0
        if messages is None:
            messages = self._backend.zeros(*shape, scenario.message_size)
        messages = self._checked("messages", messages, (*shape, scenario.message_size))
        noise = self._noise(self._backend.sampler(key), shape)
        return self.round(state, noise, arms, xp.astype(messages, xp.float32, copy=False), talk)

    def restart(self, key: Any, state: TensorState, which: Any) -> TensorState:
        """Return the state with fresh games wherever `which[B]` is true."""
        xp, n_envs = self._backend.xp, len(state.step)
        which = self._checked("which", which, (n_envs,)) > 0
        return TensorState._make(
            xp.where(xp.reshape(which, (n_envs, *[1] * (old.ndim - 1))), fresh, old)
            for fresh, old in zip(self.reset(key, n_envs), state, strict=True)
        )

    def observe(self, state: TensorState) -> Any:
        """Return the observations `[B, M, D]`, laid out as in every other environment."""
        seat, xp = self._seat(state), self._backend.xp
        parts = [getattr(seat, name) for name in self.rules.layout.places]
        flat = (xp.reshape(x, (*x.shape[:2], int(np.prod(x.shape[2:])))) for x in parts)
        return xp.concat(list(flat), axis=-1)

    def features(self, state: TensorState) -> Any:
        """Return the `features`, `[B, M, F]`. A message x shows as x / (1 + |x|)."""
        seat, xp = self._seat(state), self._backend.xp
        return xp.concat([*core_features(seat, xp), *other_features(seat, xp)], axis=-1)

    def _seat(self, state: TensorState) -> TensorSeat:
        return TensorSeat(state, self.rules, self._backend, self._ranks)

    def _checked(self, name: str, values: Any, shape: tuple[int, ...]) -> Any:
        if isinstance(values, np.ndarray | list | tuple):
            values = self._backend.constant(values)
        if tuple(getattr(values, "shape", ())) != shape:
            got = tuple(getattr(values, "shape", ()))
            raise ValueError(f"{name} must have shape {shape} in this scenario, got {got}")
        return values

    def _draw_means(self, draw: Sampler, n_envs: int) -> Any:
        arms: Any = self.scenario.arms
        shape = n_envs, arms.n_arms
        if arms.shuffle:
            return self._fixed_means[self._backend.xp.argsort(draw.uniform(shape), axis=1)]
        if arms.means is not None:
            return self._backend.zeros(*shape) + self._fixed_means
        if isinstance(arms, Gaussian) and arms.prior:
            return arms.prior[0] + arms.prior[1] * draw.normal(shape)
        return draw.uniform(shape)

    def _noise(self, draw: Sampler, shape: tuple[int, ...]) -> Noise:
        scenario = self.scenario
        noise = Noise((draw.normal if isinstance(scenario.arms, Gaussian) else draw.uniform)(shape))
        if scenario.activity != 1:
            noise = noise._replace(awake=draw.uniform(shape))
        if scenario.link_failure and scenario.n_agents > 1:
            noise = noise._replace(links=draw.uniform((shape[0], len(scenario.topology.edges))))
        if scenario.message_noise:
            totals, messages = (
                draw.normal((*shape, n)) for n in (scenario.n_arms, scenario.message_size)
            )
            noise = noise._replace(totals=totals, messages=messages)
        if scenario.switch_rate:
            switch, new_means = draw.uniform(shape[:1]), self._draw_means(draw, shape[0])
            noise = noise._replace(switch=switch, new_means=new_means)
        return noise


def tensor_game(
    scenario: ScenarioLike = None,
    backend: str = "jax",
    *,
    signal: str = "sample",
    device: Any = None,
    **changes: Any,
) -> TensorGame:
    """Make the game on "jax" or "torch" tensors, through which gradients reach the messages sent.

    It computes in float32, and draws with the library's own generator. So its episodes follow the
    same law as those of `evaluate`, but are not the same ones. Score a policy with `evaluate`.

    Args:
        scenario: A `Scenario`, a name or a TOML file; by default the paper's Example 1.
        backend: "jax" or "torch".
        signal: The reward that `step` returns, as for `parallel_env`.
        device: Where PyTorch keeps the game.
        **changes: Fields of the scenario to replace.
    """
    return TensorGame(load_scenario(scenario, **changes), Backend.of(backend, device), signal)
