"""The round in NumPy, which is the reference for the rules: pull, pay, exchange."""

import numpy as np

from coopmab_env.basics.arrays import Bools, Floats, Ints
from coopmab_env.basics.chance import Stream
from coopmab_env.basics.limits import check_memory
from coopmab_env.dynamics import payoffs, signals
from coopmab_env.dynamics.draws import Draws, SampleNoise
from coopmab_env.dynamics.links import Exchange, Links, imperfect, numbers_per_link
from coopmab_env.dynamics.observation import Observer, row_starts
from coopmab_env.dynamics.state import Outcome, State
from coopmab_env.problem.scenario import Scenario


def episode_bytes(scenario: Scenario) -> int:
    """Return an estimate of the working memory for one episode of a batch."""
    width = 2 * scenario.n_arms + scenario.message_size
    by_link = imperfect(scenario) or scenario.talk == "chosen" or scenario.inbox
    on_links = 4 * len(scenario.topology.edges) * width if by_link else 0
    inbox = 3 * scenario.rules.layout.inbox_rows * (scenario.message_size + 1)
    return 8 * (scenario.n_agents * (5 * width + 20 + inbox) + on_links)


def check_batch(scenario: Scenario, n_envs: int) -> None:
    """Refuse a batch that is past the memory limit."""
    check_memory(
        f"a batch of {n_envs:,} with {scenario.n_agents:,} agents and {scenario.n_arms:,} arms",
        n_envs * episode_bytes(scenario),
        "Use fewer episodes at a time, agents or arms",
    )


class Game:
    """A batch of B episodes in play. Moves are trusted: callers check them."""

    def __init__(self, scenario: Scenario, draws: Draws) -> None:
        n_envs, n_agents = shape = draws.optimum.shape
        self.scenario, self.means = scenario, draws.means
        self.state = State.first(scenario.rules, draws)
        alone = np.ones(shape, np.intp)
        self.outcome = Outcome(0 * alone, *np.zeros((4, *shape)), crowd=alone)  # type: ignore[misc]

        self._links, self._noise = Links(scenario, draws.keys), SampleNoise(scenario, draws.keys)
        self._observer = Observer(scenario, n_envs)
        self._exchanges = bool(numbers_per_link(scenario) or scenario.inbox)
        self._at_means = row_starts(draws.means)[:, None].repeat(n_agents, axis=1)
        self._at_estimates = row_starts(self.state.estimates).transpose(1, 2, 0).copy()
        self._at_seats = np.arange(n_envs * n_agents).reshape(shape) * scenario.n_arms
        self._added = np.ones((2, *shape))  # by a pull, to the counts and to the totals

    def play(
        self,
        arms: Ints,
        messages: Floats | None = None,
        talk: Bools | None = None,
        writers: Bools | None = None,
    ) -> None:
        """Play one round of `Moves`."""
        means, own_means, drawn, samples, crowd = self._pull(arms)
        self._pay(means, crowd)
        exchange = self._exchange(messages, talk, writers)
        self.outcome = Outcome(arms, means, own_means, drawn, samples, crowd, exchange)
        self.state.step = self.state.step + 1

    def _pull(self, arms: Ints) -> tuple[Floats, Floats, Floats, Floats, Ints]:
        """Draw the samples, and add those that the agents see to their estimates."""
        scenario, state = self.scenario, self.state
        pulled, crowd = self._at_means + arms, self.outcome.crowd
        means = own_means = self.means.take(pulled)
        if scenario.agent_bias:
            own_means = means + state.draws.bias.take(self._at_seats + arms)
        noise = self._noise(state.step)
        samples = drawn = np.asarray(scenario.arms.sample(own_means, noise), np.float64)
        if scenario.reward_model != "unconstrained":
            crowd = np.bincount(pulled.ravel())[pulled]
            if not scenario.sensing:
                samples = np.where(crowd > 1, 0.0, drawn)
                if scenario.collision_flag:  # or else the agent takes that 0 for a sample
                    self._added[0] = crowd == 1
        self._added[1] = samples
        np.add.at(state.estimates.ravel(), (self._at_estimates + arms).ravel(), self._added.ravel())
        if scenario.talk == "chosen":
            state.unsent.ravel()[self._at_seats + arms] += 1
        return means, own_means, drawn, samples, crowd

    def _pay(self, means: Floats, crowd: Ints) -> None:
        """Add what the pulls fall short of the optimum to the regret."""
        state, model = self.state, self.scenario.reward_model
        paid = means if model == "unconstrained" else payoffs.paid(means, crowd, model)
        state.regret = state.regret + (state.draws.optimum - paid)

    def _exchange(
        self, messages: Floats | None, talk: Bools | None, writers: Bools | None
    ) -> Exchange | None:
        """Open the links that are due, charge for them, and mix or deliver what is sent."""
        scenario, state, links = self.scenario, self.state, self._links
        if scenario.message_size:
            state.messages[:, 0] = 0 if messages is None else messages.swapaxes(0, 1)
        due = ((state.step + 1) % scenario.mix_every == 0) & self._exchanges
        staggered = isinstance(due, np.ndarray)
        if not (due.any() if staggered else due):
            if scenario.inbox:
                state.inbox[...] = state.heard[...] = 0
            return None
        exchange = links.open(
            state.step, due if staggered and not due.all() else None, talk, writers
        )
        state.messages_sent += exchange.messages
        state.numbers_sent += exchange.numbers
        if scenario.talk == "chosen":
            state.unsent[exchange.talkers()] = 0
        if scenario.talk_price:
            state.regret += scenario.talk_price * exchange.numbers
        if scenario.channel == "consensus":
            state.estimates = links.mix(exchange, state.estimates, Stream.TOTALS_NOISE)
        if scenario.inbox:
            state.inbox, state.heard = links.deliver(exchange, state.messages)
        elif scenario.message_size:
            state.messages = links.mix(exchange, state.messages, Stream.MESSAGE_NOISE)
        return exchange

    def observe(self) -> Floats:
        """Return new observations `[B, M, D]`."""
        return self._observer(self.state, self.outcome)

    def signal(self, name: str) -> Floats:
        """Return one of the `SIGNALS` for the latest round, `[B, M]`. Do not write to it."""
        optimum = self.state.draws.optimum
        return signals.rewards(signals.SIGNALS[name], self.scenario, self.outcome, optimum)

    def collided(self) -> Bools:
        """Return which of the latest pulls lost reward to other agents."""
        return self._if_started(self.outcome.crowd > 1)

    def optimal(self) -> Bools:
        """Return which of the latest pulls were of an optimal arm, and free of collisions."""
        alone: Bools = self.outcome.crowd == 1
        return alone & (self.outcome.means >= self.state.draws.least_optimal)

    def talkers(self) -> Bools:
        """Return who talked in the latest round, `[B, M]`. It takes an exchange to talk."""
        exchange = self.outcome.exchange
        return self._if_started(exchange.talkers() if exchange else self.outcome.crowd < 0)

    def live_edges(self) -> Bools:
        """Return the edges that were live in the latest round, `[B, E]`."""
        return self._if_started(self._links.live_edges(self.outcome.exchange))

    def _if_started(self, flags: Bools) -> Bools:
        started: Bools = flags & (np.reshape(self.state.step, (-1, 1)) > 0)
        return started
