"""The round in NumPy, which is the reference for the rules. `NumpyBatch.play` lists its steps."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Bools, Floats, Ints
from coopmab_env.basics.chance import Stream
from coopmab_env.basics.limits import check_memory
from coopmab_env.game.arms.empirical import Empirical
from coopmab_env.game.dynamics import payoffs, signals
from coopmab_env.game.dynamics.actions import as_shown
from coopmab_env.game.dynamics.draws import Draws, SampleNoise, switch_means, who_is_awake
from coopmab_env.game.dynamics.links import Exchange, Links, imperfect, numbers_per_link
from coopmab_env.game.dynamics.observation import Observer, row_starts
from coopmab_env.game.dynamics.state import Outcome, State
from coopmab_env.game.problem.scenario import Scenario


def episode_bytes(scenario: Scenario) -> int:
    """Return an estimate of the working memory for one episode of a batch.

    It is about 80 bytes for each agent and arm, with 16 more for each round of delay, and 64 for
    each edge and arm where the links are followed one by one.
    """
    width = 2 * scenario.n_arms + scenario.rules.layout.message_width
    by_link = imperfect(scenario) or scenario.talk == "chosen" or scenario.inbox
    on_links = 4 * len(scenario.topology.edges) * width if by_link else 0
    inbox = 3 * scenario.rules.layout.inbox_rows * (scenario.rules.layout.message_width + 1)
    delayed = (scenario.delay + 1) * (width + inbox) if scenario.delay else 0
    return 8 * (scenario.n_agents * (5 * width + 20 + inbox + delayed) + on_links)


def check_batch(scenarios: Sequence[Scenario], n_envs: int) -> None:
    """Refuse `n_envs` episodes of each scenario, if together they are past the memory limit."""
    n_agents, count = max(each.n_agents for each in scenarios), n_envs * len(scenarios)
    check_memory(
        f"a batch of {count:,} with {n_agents:,} agents and {scenarios[0].n_arms:,} arms",
        n_envs * sum(map(episode_bytes, scenarios)),
        "Use fewer episodes at a time, agents or arms",
    )


class NumpyBatch:
    """A batch of B episodes in play. Moves are trusted: callers check them."""

    def __init__(self, scenario: Scenario, draws: Draws, links: Links | None = None) -> None:
        n_envs, n_agents = shape = draws.optimum.shape
        self.scenario = scenario
        self.state = State.first(scenario.rules, draws)
        self._alone = alone = np.ones(shape, np.intp)
        zero = np.zeros(shape)
        self.outcome = Outcome(0 * alone, zero, zero, zero, zero, alone, None, zero, zero)

        self._links = links or Links(scenario, draws.keys)
        self._noise = SampleNoise(scenario, draws.keys)
        self._observer = Observer(scenario, n_envs)
        self._exchanges = bool(numbers_per_link(scenario) or scenario.inbox)
        # Flat places, to which an arm is added: in `[B, N]`, in `[B, M, N]`, and in two arrays.
        self._at_games = np.arange(n_envs).repeat(n_agents).reshape(shape) * scenario.n_arms
        self._at_seats = np.arange(n_envs * n_agents).reshape(shape) * scenario.n_arms
        self._at_means = np.broadcast_to(row_starts(draws.means), shape).copy()
        self._at_estimates = row_starts(self.state.estimates).transpose(1, 2, 0).copy()
        self._added = np.ones((2, *shape))  # by a pull, to the counts and to the totals

    def play(
        self,
        arms: Ints,
        messages: Floats | None = None,
        talk: Bools | None = None,
        writers: Bools | None = None,
    ) -> None:
        """Play one round of `Moves`."""
        scenario, state = self.scenario, self.state
        self.outcome = outcome = self._sample(arms)
        if scenario.reward_model != "unconstrained":
            self._collide(outcome)
        if scenario.activity != 1:
            self._sleep(outcome)
        self._count(outcome)
        self._pay(outcome)
        outcome.exchange = self._exchange(messages, talk, writers)
        if scenario.delay:
            self._hold_back_messages()
        if scenario.switch_rate:
            outcome.optimum = outcome.optimum.copy()
            outcome.least_optimal = outcome.least_optimal.copy()
            switch_means(scenario, state.draws, state.step)
        state.step = state.step + 1

    def _sample(self, arms: Ints) -> Outcome:
        """Draw a sample of each arm pulled, as if every agent were awake and alone on its arm."""
        family, draws, noise = self.scenario.arms, self.state.draws, self._noise(self.state.step)
        means = own_means = draws.means.take(self._at_means + arms)
        bias: Any = 0
        if self.scenario.agent_bias:
            bias = draws.bias.take(self._at_seats + arms)
            own_means = means + bias
        if not isinstance(family, Empirical):
            drawn = np.asarray(family.sample(own_means, noise), np.float64)
        elif family.is_replayed:
            drawn = family.replay(draws.sources.take(self._at_means + arms), noise) + bias
        else:  # which finds its rewards by their mean, and so cannot be given the bias
            drawn = np.asarray(family.sample(means, noise), np.float64) + bias
        optima = draws.optimum, draws.least_optimal
        return Outcome(arms, means, own_means, drawn, drawn, self._alone, None, *optima)

    def _collide(self, outcome: Outcome) -> None:
        """Count the agents on each arm. Without sensing, those who share one see 0."""
        pulled = self._at_games + outcome.arms
        outcome.crowd = np.bincount(pulled.ravel())[pulled]
        if not self.scenario.sensing:
            outcome.samples = np.where(outcome.crowd > 1, 0.0, outcome.drawn)
            if self.scenario.collision_flag:  # or else the agent takes that 0 for a sample
                self._added[0] = outcome.crowd == 1

    def _sleep(self, outcome: Outcome) -> None:
        """Undo the pulls of the agents who sleep through this round."""
        awake = who_is_awake(self.scenario, self.state.draws, self.state.step)
        pulls = [outcome.means, outcome.own_means, outcome.drawn]
        outcome.means, outcome.own_means, outcome.drawn = np.where(awake, pulls, 0.0)
        outcome.samples = outcome.drawn
        outcome.awake = self._added[0] = awake

    def _count(self, outcome: Outcome) -> None:
        """Add what each agent saw to its counts and totals, and its pull to those not yet sent."""
        state, places = self.state, (self._at_estimates + outcome.arms).ravel()
        self._added[1] = outcome.samples
        for estimates in state.estimates, *state.interleaved[:1]:
            np.add.at(estimates.ravel(), places, self._added.ravel())
        if self.scenario.talk == "chosen":
            pulls = 1 if outcome.awake is None else outcome.awake
            state.unsent.ravel()[self._at_seats + outcome.arms] += pulls

    def _pay(self, outcome: Outcome) -> None:
        """Add what the pulls fall short of the optimum to the regret."""
        paid, model = outcome.means, self.scenario.reward_model
        paid = paid if model == "unconstrained" else payoffs.paid(paid, outcome.crowd, model)
        loss = outcome.optimum - paid
        loss = loss if outcome.awake is None else loss * outcome.awake
        self.state.regret = self.state.regret + loss

    def _exchange(
        self, messages: Floats | None, talk: Bools | None, writers: Bools | None
    ) -> Exchange | None:
        """Open the links that are due, charge for them, and mix or deliver what is sent."""
        scenario, state, links = self.scenario, self.state, self._links
        if scenario.message_size:
            shown = as_shown(messages, scenario.vocabulary)
            state.messages[:, 0].swapaxes(0, 1)[...] = shown
        due = ((state.step + 1) % scenario.mix_every == 0) & self._exchanges
        staggered = isinstance(due, np.ndarray)
        if not (due.any() if staggered else due):
            if scenario.inbox:
                state.inbox[...] = state.heard[...] = 0
            return None
        only_some = due if staggered and not due.all() else None
        exchange = links.open(state.step, only_some, talk, writers)
        state.messages_sent += exchange.messages
        state.numbers_sent += exchange.numbers
        if scenario.talk == "chosen":
            state.unsent[exchange.talkers()] = 0
        if scenario.talk_price:
            state.regret += scenario.talk_price * exchange.numbers
        if state.interleaved:  # the state whose turn is next has waited `delay` rounds
            state.interleaved.append(state.interleaved.pop(0))
            mixed = links.mix(exchange, state.interleaved[0], Stream.TOTALS_NOISE)
            state.estimates += mixed - state.interleaved[0]
            state.interleaved[0] = mixed
        elif scenario.channel == "consensus":
            state.estimates = links.mix(exchange, state.estimates, Stream.TOTALS_NOISE)
        if scenario.inbox:
            state.inbox, state.heard = links.deliver(exchange, state.messages)
        elif scenario.message_size:
            state.messages = links.mix(exchange, state.messages, Stream.MESSAGE_NOISE)
        return exchange

    def _hold_back_messages(self) -> None:
        """Show what was written `delay` rounds ago in place of what has just arrived."""
        state = self.state
        state.in_flight.append((state.messages, state.inbox, state.heard))
        state.messages, state.inbox, state.heard = state.in_flight.pop(0)

    def observe(self) -> Floats:
        """Return new observations `[B, M, D]`."""
        return self._observer(self.state, self.outcome)

    def signal(self, name: str, more_numbers: Ints | None = None) -> Floats:
        """Return one of the `SIGNALS` for the latest round, `[B, M]`. Do not write to it."""
        return signals.rewards(signals.SIGNALS[name], self.scenario, self.outcome, more_numbers)

    def optimal(self) -> Bools:
        """Return which of the latest pulls were of an optimal arm, and free of collisions."""
        outcome = self.outcome
        optimal: Bools = (outcome.means >= outcome.least_optimal) & (outcome.crowd == 1)
        return optimal if outcome.awake is None else optimal & outcome.awake
