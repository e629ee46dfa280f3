"""The rules of a round, as pure functions on tensors: pull, pay, exchange, and perhaps switch.

This is the place to read the rules. The tests hold it, round by round, to `dynamics/game.py`.
"""

from typing import Any

import numpy as np

from coopmab_env.game.arms.empirical import Empirical
from coopmab_env.game.arms.families import Bernoulli, Uniform
from coopmab_env.game.dynamics.links import directed_links
from coopmab_env.game.dynamics.payoffs import last_place
from coopmab_env.game.dynamics.signals import Signal
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.tensors.assignment import Assignment
from coopmab_env.game.tensors.backends import Backend
from coopmab_env.game.tensors.state import Noise, TensorState


class Round:
    """A scenario's constants as tensors, and its round."""

    def __init__(self, scenario: Scenario, backend: Backend, signal: Signal) -> None:
        self.scenario, self.backend, self.signal = scenario, backend, signal
        self.arms = backend.constant(np.arange(scenario.n_arms))
        self.activity = backend.constant(scenario.activity)
        # Under collisions the agent of rank k should hold the k-th best arm, or else the worst.
        self.ranks = backend.constant(np.arange(scenario.n_agents))
        if scenario.groups > 1 and scenario.rules.collisions:
            self.assignment = Assignment(scenario.n_agents, backend)
        if isinstance(arms := scenario.arms, Empirical):
            self.recorded, self.starts = map(backend.constant, (arms.rewards, arms.starts))
        # Row k of each table `[M, max_degree]` lists agent k's links, and is then padded.
        receiver, sender, edge = directed_links(scenario)
        column = np.arange(len(edge)) - np.searchsorted(receiver, receiver)

        def table(values: Any) -> Any:
            padded = np.zeros((scenario.n_agents, scenario.rules.max_degree), values.dtype)
            padded[receiver, column] = values
            return backend.constant(padded)

        self.neighbour, self.edge, self.exists = table(sender), table(edge), table(edge >= 0)
        self.weight = table(scenario.edge_weights[edge])

    def __call__(
        self, state: TensorState, noise: Noise, arms: Any, messages: Any, talk: Any
    ) -> tuple[TensorState, Any]:
        """Play `arms[B, M]`, `messages[B, M, k]` and `talk[B, M]`. Return the state and rewards."""
        scenario, xp = self.scenario, self.backend.xp
        awake = xp.ones_like(state.regret)
        if noise.awake is not None:
            awake = xp.astype(noise.awake < self.activity, xp.float32)
        pulled = xp.astype(arms[..., None] == self.arms, xp.float32) * awake[..., None]
        state, values, crowd = self.pull(state, pulled, awake, noise)
        state, links, numbers = self.exchange(state, messages, talk, noise)

        cost, optimum = scenario.talk_price * numbers, self.optimum(state)
        regret = optimum * awake - self.paid(values["means"], crowd) + cost
        rewards = self.rewards(values[self.signal.source], pulled, crowd, cost, optimum, awake)
        # A step cannot raise an error without reading a value, so a bad action gives NaN.
        exists = (arms >= 0) & (arms < scenario.n_arms) & xp.all(xp.isfinite(messages), axis=-1)
        regret, rewards = xp.where(exists, regret, xp.nan), xp.where(exists, rewards, xp.nan)

        if noise.switch is not None:
            switches = noise.switch < scenario.switch_rate
            switches = xp.reshape(switches, (-1, *[1] * (state.means.ndim - 1)))
            state = state._replace(means=xp.where(switches, noise.new_means, state.means))
            if isinstance(scenario.arms, Empirical):
                state = state._replace(sources=xp.where(switches, noise.new_sources, state.sources))
        return self.tallied(state, regret, links, numbers)._replace(step=state.step + 1), rewards

    def tallied(self, state: TensorState, *amounts: Any) -> TensorState:
        """Add to the regret and the two counts by Kahan's sum, so that float32 does not drift."""
        xp = self.backend.xp
        before = xp.stack([state.regret, state.messages_sent, state.numbers_sent], axis=1)
        due = xp.stack(amounts, axis=1) + state.rounding
        after = before + due
        return state._replace(
            regret=after[:, 0],
            messages_sent=after[:, 1],
            numbers_sent=after[:, 2],
            rounding=due - (after - before),
        )

    def pull(
        self, state: TensorState, pulled: Any, awake: Any, noise: Noise
    ) -> tuple[TensorState, dict[str, Any], Any]:
        """Sample the arms `pulled[B, M, N]`, and add what the agents see to their estimates."""
        scenario, xp = self.scenario, self.backend.xp

        def at_pulled(per_arm: Any) -> Any:
            return xp.sum(pulled * per_arm, axis=-1)

        def own(per_arm: Any) -> Any:
            return per_arm if scenario.groups > 1 else per_arm[:, None]

        means = at_pulled(own(state.means))
        own_means = means + at_pulled(state.bias) if scenario.agent_bias else means
        if isinstance(scenario.arms, Empirical):
            drawn = self.replay(at_pulled(own(state.sources)), noise) + (own_means - means)
        else:
            drawn = self.sample(own_means, noise.samples)
        drawn = drawn * awake
        crowd = xp.ones_like(means)
        if scenario.rules.collisions:
            crowd = at_pulled(xp.sum(pulled, axis=1, keepdims=True))
        collided = xp.astype(crowd > 1, xp.float32)
        sample = drawn if scenario.sensing else drawn * (1 - collided)
        counted = pulled
        if not scenario.sensing and scenario.collision_flag:  # it knows that its 0 is no sample
            counted = pulled * (1 - collided[..., None])
        state = state._replace(
            counts=self.push(state.counts, state.counts[:, 0] + counted),
            totals=self.push(state.totals, state.totals[:, 0] + pulled * sample[..., None]),
            unsent=state.unsent + pulled if scenario.talk == "chosen" else state.unsent,
            last_arm=pulled,
            last_sample=sample,
            collided=collided * scenario.collision_flag,
        )
        return state, {"means": means, "own_means": own_means, "drawn": drawn}, crowd

    def sample(self, means: Any, noise: Any) -> Any:
        """Return a sample around each mean."""
        arms, xp = self.scenario.arms, self.backend.xp
        if isinstance(arms, Bernoulli):
            return xp.astype(noise < means, xp.float32)
        if isinstance(arms, Uniform):
            return means + arms.width * (noise - 0.5)
        return means + arms.sigma * noise

    def replay(self, sources: Any, noise: Noise) -> Any:
        """Return one of the rewards of each of these recorded arms."""
        xp = self.backend.xp
        sources = xp.astype(sources, self.starts.dtype)
        first, size = self.starts[sources], self.starts[sources + 1] - self.starts[sources]
        place = xp.astype(noise.samples * size, first.dtype)
        if noise.finer is not None:  # a second draw turns it round, which evens out the chances
            place = place + xp.astype(noise.finer * size, first.dtype)
        return self.recorded[first + place % size]

    def paid(self, values: Any, crowd: Any) -> Any:
        """Return what agents keep of `values` when their arm has `crowd` agents on it."""
        if self.scenario.reward_model == "constrained":
            return values * (crowd == 1)
        return values / self.backend.xp.clip(crowd, min=1)

    def optimum(self, state: TensorState) -> Any:
        """Return each agent's expected reward under the best joint choice, `[B, M or 1]`."""
        xp, means, grouped = self.backend.xp, state.means, self.scenario.groups > 1
        if not self.scenario.rules.collisions:
            return xp.max(means, axis=-1, keepdims=not grouped)
        if grouped:
            return self.assignment(means, state.groups)
        ranked, n_agents = -xp.sort(-means, axis=1), self.scenario.n_agents
        last = last_place(ranked, n_agents, self.scenario.reward_model, xp)
        held = xp.take_along_axis(ranked, xp.minimum(self.ranks, last), axis=1)
        return self.paid(held, xp.where(self.ranks < last, 1, n_agents - last))

    def rewards(
        self, values: Any, pulled: Any, crowd: Any, cost: Any, optimum: Any, awake: Any
    ) -> Any:
        """Return the training signal, `[B, M]`."""
        signal, scenario, xp = self.signal, self.scenario, self.backend.xp
        if signal.marginal:
            # A second agent on an arm adds nothing, or even spoils the first one's pull.
            spoils = (crowd == 2) & (scenario.reward_model == "constrained")
            on_arm = xp.sum(pulled * values[..., None], axis=1, keepdims=True)
            spoiled = xp.sum(pulled * on_arm, axis=-1) - values
            values = values * (crowd == 1) - spoiled * spoils - cost
        else:
            values = self.paid(values, crowd) - cost
        if signal.relative:
            if scenario.rules.collisions:  # where it does not matter who holds which arm
                optimum = xp.mean(optimum, axis=1, keepdims=True)
            values = (values - optimum * awake) / (scenario.rules.sigma or 1)
        if signal.averaged:
            values = xp.broadcast_to(xp.mean(values, axis=1, keepdims=True), values.shape)
        return values

    def exchange(
        self, state: TensorState, messages: Any, talk: Any, noise: Noise
    ) -> tuple[TensorState, Any, Any]:
        """Average or deliver over the live links. Also return the messages and the numbers sent."""
        scenario, xp = self.scenario, self.backend.xp
        # Each of these is `[B, M, max_degree]`, with an entry for each link of each agent.
        talk = talk & ((state.step[:, None] + 1) % scenario.mix_every == 0)
        up = self.exists
        if noise.links is not None:
            up = up & (noise.links[:, self.edge] >= scenario.link_failure)
        speaks, hears = up & talk[..., None], up & talk[:, self.neighbour]
        live = speaks | hears
        weight = self.weight * live

        def as_sent(values: Any, noise: Any) -> Any:
            sent = values if noise is None else values + scenario.message_noise * noise
            return sent[:, self.neighbour]

        def averaged(values: Any, noise: Any = None) -> Any:
            """x_k + sum_j P_kj (sent_j - x_k) over the live links, which is P x if all are."""
            sent, mixed = as_sent(values, noise), values
            for link in range(scenario.rules.max_degree):
                mixed = mixed + weight[:, :, link, None] * (sent[:, :, link] - values)
            return mixed

        def first_averaged(queue: Any, noise: Any = None) -> Any:
            return xp.concat([averaged(queue[:, 0], noise)[:, None], queue[:, 1:]], axis=1)

        per_link = 0
        if scenario.channel == "consensus":
            per_link += 2 * scenario.n_arms
            counts = first_averaged(state.counts)
            totals = first_averaged(state.totals, noise.totals)
            state = state._replace(counts=counts, totals=totals)
        if scenario.inbox:
            inbox = as_sent(messages, noise.messages) * hears[..., None]
            state = state._replace(
                inbox=self.push(state.inbox, inbox),
                heard=self.push(state.heard, xp.astype(hears, xp.float32)),
            )
        elif scenario.message_size:
            per_link += scenario.message_size
            messages = averaged(messages, noise.messages)

        links, letters = (xp.sum(xp.astype(x, xp.float32), axis=-1) for x in (live, speaks))
        letters = letters * scenario.inbox
        numbers = links * per_link + letters * scenario.message_size
        state = state._replace(
            messages=self.push(state.messages, messages),
            unsent=state.unsent * ~talk[..., None] if scenario.talk == "chosen" else state.unsent,
        )
        return state, links if per_link else letters, numbers

    def push(self, queue: Any, newest: Any) -> Any:
        """Drop a queue's first place, and add one at its end."""
        return self.backend.xp.concat([queue[:, 1:], newest[:, None]], axis=1)
