"""The round in NumPy, which is the reference for the rules: pull, pay, exchange."""

from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Bools, Floats, Ints
from coopmab_env.basics.chance import Stream
from coopmab_env.basics.limits import check_memory
from coopmab_env.game.arms.empirical import Empirical
from coopmab_env.game.dynamics import changes, payoffs, signals
from coopmab_env.game.dynamics.actions import as_shown
from coopmab_env.game.dynamics.draws import Draws, SampleNoise
from coopmab_env.game.dynamics.links import Exchange, Links, imperfect, numbers_per_link
from coopmab_env.game.dynamics.observation import Observer, row_starts
from coopmab_env.game.dynamics.state import Outcome, State
from coopmab_env.game.problem.scenario import Scenario


def episode_bytes(scenario: Scenario) -> int:
    """Return an estimate of the working memory for one episode of a batch."""
    width = 2 * scenario.n_arms + scenario.rules.layout.message_width
    by_link = imperfect(scenario) or scenario.talk == "chosen" or scenario.inbox
    on_links = 4 * len(scenario.topology.edges) * width if by_link else 0
    inbox = 3 * scenario.rules.layout.inbox_rows * (scenario.rules.layout.message_width + 1)
    delayed = (scenario.delay + 1) * (width + inbox) if scenario.delay else 0
    return 8 * (scenario.n_agents * (5 * width + 20 + inbox + delayed) + on_links)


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
        alone, zero = np.ones(shape, np.intp), np.zeros(shape)
        self.outcome = Outcome(0 * alone, zero, zero, zero, zero, alone, None, zero, zero)

        self._links, self._noise = Links(scenario, draws.keys), SampleNoise(scenario, draws.keys)
        self._observer = Observer(scenario, n_envs)
        self._exchanges = bool(numbers_per_link(scenario) or scenario.inbox)
        self._at_games = np.arange(n_envs).repeat(n_agents).reshape(shape) * scenario.n_arms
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
        scenario, state = self.scenario, self.state
        self.outcome = outcome = self._pull(arms)
        self._pay(outcome)
        outcome.exchange = self._exchange(messages, talk, writers)
        if scenario.delay:
            self._hold_back_messages()
        if scenario.switch_rate:
            outcome.optimum = outcome.optimum.copy()
            outcome.least_optimal = outcome.least_optimal.copy()
            changes.switch(scenario, state.draws, state.step)
        state.step = state.step + 1

    def _pull(self, arms: Ints) -> Outcome:
        """Draw the samples, and add those that the agents see to their estimates."""
        scenario, state, draws = self.scenario, self.state, self.state.draws
        pulled, crowd, awake = self._at_games + arms, self.outcome.crowd, None
        at_means = self._at_seats + arms if scenario.groups > 1 else pulled
        means = own_means = self.means.take(at_means)
        bias: Any = 0
        if scenario.agent_bias:
            bias = draws.bias.take(self._at_seats + arms)
            own_means = means + bias
        noise = self._noise(state.step)
        if isinstance(scenario.arms, Empirical):
            drawn = scenario.arms.replay(draws.sources.take(at_means), noise) + bias
        else:
            drawn = np.asarray(scenario.arms.sample(own_means, noise), np.float64)
        samples = drawn
        if scenario.reward_model != "unconstrained":
            crowd = np.bincount(pulled.ravel())[pulled]
            if not scenario.sensing:
                samples = np.where(crowd > 1, 0.0, drawn)
                if scenario.collision_flag:  # or else the agent takes that 0 for a sample
                    self._added[0] = crowd == 1
        if scenario.activity != 1:
            self._added[0] = awake = changes.awake(scenario, draws, state.step)
            means, own_means, drawn = np.where(awake, [means, own_means, drawn], 0.0)
            samples = drawn
        self._added[1], places = samples, (self._at_estimates + arms).ravel()
        for estimates in state.estimates, *state.interleaved[:1]:
            np.add.at(estimates.ravel(), places, self._added.ravel())
        if scenario.talk == "chosen":
            state.unsent.ravel()[self._at_seats + arms] += 1 if awake is None else awake
        return Outcome(
            arms, means, own_means, drawn, samples, crowd, awake, draws.optimum, draws.least_optimal
        )

    def _pay(self, outcome: Outcome) -> None:
        """Add what the pulls fall short of the optimum to the regret."""
        paid, model = outcome.means, self.scenario.reward_model
        paid = paid if model == "unconstrained" else payoffs.paid(paid, outcome.crowd, model)
        loss = outcome.optimum - paid
        self.state.regret = self.state.regret + (
            loss if outcome.awake is None else loss * outcome.awake
        )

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
        exchange = links.open(
            state.step, due if staggered and not due.all() else None, talk, writers
        )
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
