"""The public face of the tensor game: starting games, drawing their chance, and observing them."""

from typing import Any

import numpy as np

from coopmab_env.basics.checks import choice, whole
from coopmab_env.basics.limits import check_memory
from coopmab_env.game.arms.empirical import Empirical
from coopmab_env.game.arms.families import Gaussian
from coopmab_env.game.dynamics.forms import BY_ARM, computed
from coopmab_env.game.dynamics.signals import SIGNALS
from coopmab_env.game.problem.fields import unsupported
from coopmab_env.game.problem.playable import check_float32, check_shuffle_is_stated
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenario
from coopmab_env.game.tensors.assignment import MOST_ASSIGNED
from coopmab_env.game.tensors.backends import Backend, Sampler
from coopmab_env.game.tensors.round import Round
from coopmab_env.game.tensors.seat import TensorSeat
from coopmab_env.game.tensors.state import Noise, TensorState

_MOST_EXACT_ROUNDS = 100_000


class TensorGame:
    """The game as pure functions of a `TensorState`. See `tensor_game`.

    A `key` is a JAX key or a `torch.Generator`. No method changes a state, or reads a value back
    to the host.
    """

    def __init__(self, scenario: Scenario, backend: Backend, signal: str) -> None:
        if field := unsupported(scenario, "tensors"):
            raise ValueError(f"the tensor game does not cover {field}; use vector_env")
        if scenario.groups > 1 and scenario.rules.collisions and scenario.n_agents > MOST_ASSIGNED:
            raise ValueError(
                f"the tensor game covers groups with collisions for up to {MOST_ASSIGNED} agents, "
                f"but there are {scenario.n_agents}; use vector_env"
            )
        if scenario.horizon > _MOST_EXACT_ROUNDS:
            raise ValueError(
                f"the tensor game sums samples in float32, which would drift over more than "
                f"{_MOST_EXACT_ROUNDS:,} rounds; use vector_env, or a shorter horizon"
            )
        check_float32(scenario, "The tensor game has no other dtype, so bring the means near 0")
        check_shuffle_is_stated(scenario)
        _check_memory(scenario, 1)
        self.scenario, self.rules, self._backend = scenario, scenario.rules, backend
        self.signal = choice("signal", signal, SIGNALS)
        self.round = Round(scenario, backend, SIGNALS[self.signal])
        self._ranks = backend.constant(np.arange(scenario.n_agents, dtype=float))
        self._words = backend.constant(np.arange(scenario.vocabulary))
        self._bias = backend.constant(scenario.agent_bias)
        self._fixed_means = backend.constant(getattr(scenario.arms, "means", None) or 0.0)

    def reset(self, key: Any, n_envs: int) -> TensorState:
        """Return `n_envs` fresh games."""
        rules, zeros, xp = self.rules, self._backend.zeros, self._backend.xp
        draw, n_envs = self._backend.sampler(key), whole("n_envs", n_envs, 1)
        _check_memory(self.scenario, n_envs)
        agents, queue = (n_envs, rules.n_agents), (n_envs, rules.delay + 1, rules.n_agents)
        size, rows = rules.layout.message_width, rules.layout.inbox_rows
        bias = zeros(*agents, rules.n_arms) + self._bias
        if isinstance(self.scenario.agent_bias, float) and self.scenario.agent_bias:
            bias = bias * draw.normal(tuple(bias.shape))
            bias = bias - xp.mean(bias, axis=1, keepdims=True)
        groups = zeros(*agents, dtype=xp.int32)
        if rules.groups > 1:
            groups = xp.astype(xp.argsort(draw.uniform(agents), axis=1), xp.int32) % rules.groups
        means, sources = self._deal_means(draw, groups)
        return TensorState(
            means=means,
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
            groups=groups,
            sources=sources,
            rounding=zeros(n_envs, 3, rules.n_agents),
        )

    def step(
        self, key: Any, state: TensorState, arms: Any, messages: Any = None, talk: Any = None
    ) -> tuple[TensorState, Any]:
        """Play a round, and return the new state and the rewards `[B, M]`.

        Nothing resets by itself: call `restart` where `state.step` has reached the horizon. An arm
        or a word that does not exist, or a number that is not finite, makes the reward and the
        regret NaN.

        Args:
            arms: Integers `[B, M]`.
            messages: `[B, M, k]`, or None for zeros. Gradients flow back to them. Words are
                integers, or scores `[B, M, k, vocabulary]`. Of scores the highest is sent, with the
                gradient of their softmax.
            talk: With chosen talk, who talks, `[B, M]`. By default everyone does.
        """
        scenario, xp, shape = self.scenario, self._backend.xp, tuple(state.regret.shape)
        arms = self._checked("arms", arms, shape)
        if not xp.isdtype(arms.dtype, "integral"):
            raise ValueError(f"arms must be integers, got {arms.dtype}")
        arms = self._widened(arms)
        if talk is not None and scenario.talk != "chosen":
            raise ValueError("talk was given, but this scenario's talk is 'always'")
        talk = arms == arms if talk is None else self._checked("talk", talk, shape) > 0
        if messages is None:
            messages = self._backend.zeros(*shape, self.rules.layout.message_width)
        elif scenario.vocabulary:
            messages = self._one_hot(messages, (*shape, scenario.message_size))
        else:
            messages = self._checked("messages", messages, (*shape, scenario.message_size))
        noise = self._noise(self._backend.sampler(key, state.step), state.groups)
        return self.round(state, noise, arms, xp.astype(messages, xp.float32, copy=False), talk)

    def restart(self, key: Any, state: TensorState, which: Any) -> TensorState:
        """Return the state with fresh games wherever `which[B]` is true."""
        n_envs = len(state.step)
        which = self._checked("which", which, (n_envs,)) > 0
        return self.replaced(state, self.reset(key, n_envs), which)

    def replaced(self, state: TensorState, others: TensorState, which: Any) -> TensorState:
        """Return the state with the games of `others` wherever `which[B]` is true. Internal."""
        xp = self._backend.xp
        return TensorState._make(
            xp.where(xp.reshape(which, (len(which), *[1] * (old.ndim - 1))), new, old)
            for new, old in zip(others, state, strict=True)
        )

    def observe(self, state: TensorState) -> Any:
        """Return the observations `[B, M, D]`, laid out as in every other environment."""
        seat, xp = self.seat(state), self._backend.xp
        parts = [getattr(seat, name) for name in self.rules.layout.places]
        flat = (xp.reshape(x, (*x.shape[:2], int(np.prod(x.shape[2:])))) for x in parts)
        return xp.concat(list(flat), axis=-1)

    def features(self, state: TensorState) -> Any:
        """Return the `features`, `[B, M, F]`. A message x shows as x / (1 + |x|)."""
        return computed(True, self.seat(state), self._backend.xp)

    def by_arm(self, state: TensorState) -> Any:
        """Return a row for each arm, `[B, M, N, F]`, whose columns `arm_columns` names."""
        return computed(BY_ARM, self.seat(state), self._backend.xp)

    def seat(self, state: TensorState) -> TensorSeat:
        """Return the observations by name. Internal."""
        return TensorSeat(state, self.rules, self._backend, self._ranks, self.round.arms)

    def _checked(self, name: str, values: Any, shape: tuple[int, ...]) -> Any:
        if isinstance(values, (np.ndarray, list, tuple)):  # torch.compile takes no union here
            values = self._backend.constant(values)
        if tuple(getattr(values, "shape", ())) != shape:
            got = tuple(getattr(values, "shape", ()))
            raise ValueError(f"{name} must have shape {shape} in this scenario, got {got}")
        return values

    def _widened(self, integers: Any) -> Any:
        """Return integers in a type that can be compared with any number of arms or words."""
        xp = self._backend.xp
        return xp.astype(integers, xp.int32 if self._backend.name == "jax" else xp.int64)

    def _one_hot(self, words: Any, shape: tuple[int, ...]) -> Any:
        """Return words or their scores as listeners see them, with NaN for what is no word."""
        xp, vocabulary = self._backend.xp, self.rules.vocabulary
        are_scores = len(np.shape(words) if isinstance(words, list) else words.shape) > len(shape)
        words = self._checked("messages", words, (*shape, vocabulary) if are_scores else shape)
        slope = 0
        if are_scores:
            scores = xp.astype(words, xp.float32)
            odds = xp.exp(scores - self._backend.detached(xp.max(scores, axis=-1, keepdims=True)))
            softmax = odds / xp.sum(odds, axis=-1, keepdims=True)
            words, slope = xp.argmax(scores, axis=-1), softmax - self._backend.detached(softmax)
        elif not xp.isdtype(words.dtype, "integral"):
            raise ValueError(
                f"words must be integers, or scores of shape {(*shape, vocabulary)}, "
                f"got {words.dtype} of shape {shape}"
            )
        said = self._widened(words)[..., None] == self._words
        one_hot = xp.astype(said, xp.float32) + slope
        one_hot = xp.where(xp.any(said, axis=-1, keepdims=True), one_hot, xp.nan)
        return xp.reshape(one_hot, (*shape[:2], -1))

    def _deal_means(self, draw: Sampler, groups: Any) -> tuple[Any, Any]:
        """Return fresh means, and the sources of recorded arms."""
        xp, n_envs, n_groups = self._backend.xp, len(groups), self.rules.groups
        dealt = self._draw_means(draw, n_envs * n_groups)
        if n_groups > 1:
            rows = groups + n_groups * xp.arange(n_envs, device=self._backend.device)[:, None]
            dealt = dealt[0][rows], dealt[1][rows]
        means, sources = dealt
        return means, sources if isinstance(self.scenario.arms, Empirical) else sources[..., :0]

    def _draw_means(self, draw: Sampler, count: int) -> tuple[Any, Any]:
        arms: Any = self.scenario.arms
        xp, shape = self._backend.xp, (count, arms.n_arms)
        sources = xp.broadcast_to(self.round.arms, shape)
        if arms.shuffle:
            sources = xp.argsort(draw.uniform(shape), axis=1)
        if arms.means is not None:
            return self._fixed_means[sources], sources
        if isinstance(arms, Gaussian) and arms.prior:
            return arms.prior[0] + arms.prior[1] * draw.normal(shape), sources
        return draw.uniform(shape), sources

    def _noise(self, draw: Sampler, groups: Any) -> Noise:
        scenario, shape = self.scenario, tuple(groups.shape)
        noise = Noise((draw.normal if isinstance(scenario.arms, Gaussian) else draw.uniform)(shape))
        if isinstance(scenario.arms, Empirical):
            noise = noise._replace(finer=draw.uniform(shape))
        if scenario.activity != 1:
            noise = noise._replace(awake=draw.uniform(shape))
        if scenario.link_failure and scenario.n_agents > 1:
            noise = noise._replace(links=draw.uniform((shape[0], len(scenario.topology.edges))))
        if scenario.message_noise:
            totals = draw.normal((*shape, scenario.n_arms))
            messages = draw.normal((*shape, scenario.message_size))
            noise = noise._replace(totals=totals, messages=messages)
        if scenario.switch_rate:
            switch, (means, sources) = draw.uniform(shape[:1]), self._deal_means(draw, groups)
            noise = noise._replace(switch=switch, new_means=means, new_sources=sources)
        return noise


def _check_memory(scenario: Scenario, n_envs: int) -> None:
    """Every agent has as many links as the one with the most, and each carries what is sent."""
    rules = scenario.rules
    sent = 4 + rules.layout.message_width + (2 * rules.n_arms if rules.channel != "none" else 0)
    numbers = rules.n_agents * ((rules.delay + 2) * rules.layout.size + rules.max_degree * sent)
    what = f"a batch of {n_envs:,} with {rules.n_agents:,} agents of degree {rules.max_degree:,}"
    check_memory(what, 4 * n_envs * numbers, "Use fewer games, or a graph without a huge hub")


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
