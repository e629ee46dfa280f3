"""A batch of episodes in play: pulls, collisions, regret, consensus and observations."""

from typing import Any

import numpy as np

from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Bools, Floats, Ints
from coopmab_env.basics.chance import Stream
from coopmab_env.basics.limits import check_memory
from coopmab_env.dynamics import payoffs
from coopmab_env.dynamics.deal import Deal
from coopmab_env.dynamics.links import Links, imperfect, numbers_per_link
from coopmab_env.problem.scenario import Scenario

SIGNALS = ("sample", "team", "expected", "team-regret", "contribution")
# A count this small is rounding error, or the trace of a far-off pull. It is observed as 0.
LEAST_COUNT = 1e-12
_DRAWS_PER_PAGE = 8192  # noise is made many rounds ahead, so small batches pay few NumPy calls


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
    """The episodes of a `Deal`, which it keeps. Moves are trusted: callers check them.

    Each round replaces the arrays `[n_envs, M]` that describe the latest one, from `arms` on.

    Attributes:
        means: The true means, `[n_envs, N]`.
        step: Rounds done: one number, or after a `restart` one for each episode.
        arms: The arms pulled.
        collided: Whether the pull lost reward to other agents.
        samples: The values that the agents saw.
        regret: Cumulative pseudo-regret.
    """

    def __init__(self, scenario: Scenario, deal: Deal) -> None:
        n_envs, n_agents, n_arms = len(deal.means), scenario.n_agents, scenario.n_arms
        shape, layout = (n_envs, n_agents), scenario.rules.layout
        self.scenario, self.means, self._deal = scenario, deal.means, deal
        self.links = Links(scenario, deal.keys)
        self.step: Any = 0
        self.arms: Ints = np.zeros(shape, dtype=np.intp)
        self.collided: Bools = np.zeros(shape, dtype=bool)
        self.samples: Floats = np.zeros(shape)
        self.regret: Floats = np.zeros(shape)

        self._crowd: Ints = np.ones(shape, dtype=np.intp)
        self._drawn: Floats = self.samples  # also where no one saw it
        self._own_means: Floats = self.samples
        self._pulled_means: Floats = self.samples
        self._due: Any = False  # whether the latest round had an exchange, or for which episodes
        self._talk: Bools | None = None
        self._costs: Floats | None = None
        self._exchanges = bool(numbers_per_link(scenario) or scenario.inbox)
        self._staggered = self._all_counted = False
        self._page: Floats = np.empty((0, *shape))
        self._page_start = 0
        # Counts (n-hat) and totals (s-hat), with agents first so that mixing is one product.
        self._estimates: Floats = np.zeros((n_agents, 2, n_envs, n_arms))
        self._messages: Floats = np.zeros((n_agents, 1, n_envs, scenario.message_size))
        self._unsent: Floats = np.zeros((*shape, n_arms * layout.has_unsent))
        self._inbox: Floats = np.zeros((*shape, layout.inbox_rows, scenario.message_size))
        self._heard: Bools = np.zeros((*shape, layout.inbox_rows), dtype=bool)
        self._averages = scenario.mixing.diagonal().min() >= 0  # false for some kappa above 1

        self._at_means = _starts(self.means)[:, None].repeat(n_agents, axis=1)
        self._at_estimates = np.ascontiguousarray(_starts(self._estimates).transpose(1, 2, 0))
        self._at_seats = np.arange(n_envs * n_agents).reshape(shape) * n_arms
        self._blank: Floats = np.zeros((*shape, layout.size), scenario.dtype)
        self._blank[..., layout.places["rank"]] = np.arange(n_agents)
        self._at_last_arm = _starts(self._blank) + 2 * n_arms
        self._pull = np.ones((2, *shape))  # what a pull adds to the counts, and to the totals
        self._quotients = np.empty((n_agents, n_envs, n_arms)).swapaxes(0, 1)

    def play(self, arms: Ints, messages: Floats | None = None, talk: Bools | None = None) -> None:
        """Play one round of `arms[n_envs, M]`, with `messages[n_envs, M, k]` or zeros."""
        scenario = self.scenario
        pulled = self._at_means + arms
        self._pulled_means = self._own_means = expected = self.means.take(pulled)
        if scenario.agent_bias:
            self._own_means = expected + self._deal.bias.take(self._at_seats + arms)
        samples = np.asarray(scenario.arms.sample(self._own_means, self._noise()), np.float64)
        self._drawn = samples
        if scenario.reward_model != "unconstrained":
            self._crowd = np.bincount(pulled.ravel())[pulled]
            self.collided = self._crowd > 1
            expected = payoffs.paid(expected, self._crowd, scenario.reward_model)
            if not scenario.sensing:
                samples = np.where(self.collided, 0.0, samples)
                if scenario.collision_flag:  # or else the agent takes that 0 for a sample
                    self._pull[0] = ~self.collided
        self._pull[1] = samples
        np.add.at(self._estimates.ravel(), (self._at_estimates + arms).ravel(), self._pull.ravel())
        self.arms, self.samples = arms, samples
        self.regret = self.regret + (self._deal.optimum - expected)
        if scenario.message_size:
            self._messages[:, 0] = 0 if messages is None else messages.swapaxes(0, 1)
        if scenario.talk == "chosen":
            self._unsent.ravel()[self._at_seats + arms] += 1
        self._exchange(talk)
        self.step = self.step + 1

    def signal(self, name: str) -> Floats:
        """Return one of the `SIGNALS` for the latest round, `[n_envs, M]`. Do not write to it."""
        model, n_agents = self.scenario.reward_model, self.scenario.n_agents
        if name == "contribution":
            values = payoffs.added(self._pulled_means, self._crowd, model)
        else:
            sources = {"expected": self._own_means, "team-regret": self._pulled_means}
            values = sources.get(name, self._drawn)
            values = (
                values if model == "unconstrained" else payoffs.paid(values, self._crowd, model)
            )
        values = values if self._costs is None else values - self._costs
        if name in ("team", "team-regret"):
            values = values.mean(axis=1, keepdims=True).repeat(n_agents, axis=1)
        if name in ("team-regret", "contribution"):
            best = self._deal.optimum.mean(axis=1, keepdims=True)
            values = (values - best) / (self.scenario.rules.sigma or 1)
        return values

    def observe(self) -> Floats:
        """Return new observations `[n_envs, M, D]`."""
        scenario, observations = self.scenario, self._blank.copy()
        at = scenario.rules.layout.places  # for one episode, `unpack` would cost as much as writing
        by_episode = self._estimates.transpose(1, 2, 0, 3)
        counts, totals = by_episode[0], by_episode[1]
        if self._all_counted:
            observations[..., at["counts"]] = counts
            observations[..., at["means"]] = np.divide(totals, counts, out=self._quotients)
        else:
            counted = counts > LEAST_COUNT
            observations[..., at["counts"]] = np.where(counted, counts, 0)
            observations[..., at["means"]] = totals / np.where(counted, counts, np.inf)
            # Averaging never lowers the least count, so this need not be tested again.
            self._all_counted = bool(self._averages and counts.min() > 2 * LEAST_COUNT)
        step = self.step[:, None] if self._staggered else self.step
        observations.ravel()[self._at_last_arm + self.arms] = step > 0
        observations[..., at["last_sample"]] = self.samples
        observations[..., at["step"]] = step
        if scenario.reward_model != "unconstrained" and scenario.collision_flag:
            observations[..., at["collided"]] = self.collided
        if scenario.message_size:
            observations[..., at["messages"]] = self._messages[:, 0].swapaxes(0, 1)
        if scenario.talk == "chosen":
            observations[..., at["unsent"]] = self._unsent
        if scenario.inbox:
            observations[..., at["inbox"]] = self._inbox.reshape(*self.arms.shape, -1)
            observations[..., at["heard"]] = self._heard
        return observations

    def optimal(self) -> Bools:
        """Return which of the latest pulls were of an optimal arm, and free of collisions."""
        return (self._pulled_means >= self._deal.least_optimal) & ~self.collided

    def talkers(self) -> Bools:
        """Return who talked in the latest round, `[n_envs, M]`. It takes an exchange to talk."""
        talk = np.ones(self.arms.shape, bool) if self._talk is None else self._talk
        talked: Bools = talk & np.reshape(self._due, (-1, 1))
        return talked

    def live_edges(self) -> Bools:
        """Return the edges that were live in the latest round, `[n_envs, E]`."""
        live: Bools = self.links.live_edges() & np.reshape(self._due, (-1, 1))
        return live

    def restart(self, games: Ints, fresh: Deal) -> None:
        """Replace some of the episodes by fresh ones. From then on each has its own clock."""
        for ours, theirs in zip(self._deal, fresh, strict=True):
            ours[games] = theirs
        self.step = np.full(len(self.means), self.step)
        self._due = np.full(len(self.means), self._due)
        self._staggered, self._all_counted = True, False
        self._estimates[:, :, games] = self._messages[:, :, games] = 0
        self.samples, self.regret = self.samples.copy(), self.regret.copy()
        for by_episode in (
            *(self.step, self._due, self.samples, self.regret, self.collided),
            *(self._unsent, self._inbox, self._heard),
            *(self.links.messages_sent, self.links.numbers_sent),
        ):
            by_episode[games] = 0

    def _exchange(self, talk: Bools | None) -> None:
        scenario = self.scenario
        self._due = due = ((self.step + 1) % scenario.mix_every == 0) & self._exchanges
        self._talk = talk
        if not (due.any() if self._staggered else due):
            self._costs = None
            if scenario.inbox:
                self._inbox[...] = self._heard[...] = 0
            return
        due = due if self._staggered and not due.all() else None
        numbers = self.links.open(self.step, due, talk)
        if scenario.talk == "chosen":
            self._unsent[self.talkers()] = 0
        if scenario.talk_price:
            self._costs = scenario.talk_price * numbers
            self.regret += self._costs
        if scenario.channel == "consensus":
            self._estimates = self.links.mix(self._estimates, Stream.TOTALS_NOISE)
        if scenario.inbox:
            self._inbox, self._heard = self.links.deliver(self._messages)
        elif scenario.message_size:
            self._messages = self.links.mix(self._messages, Stream.MESSAGE_NOISE)

    def _noise(self) -> Floats:
        """Return this round's noise `[n_envs, M]`, which does not depend on the arms pulled."""
        if self._staggered:
            return self._noise_of(self.step[:, None])
        if self.step - self._page_start == len(self._page):
            rounds = max(1, min(256, _DRAWS_PER_PAGE // self.arms.size))
            self._page = self._noise_of(self.step + np.arange(rounds)[:, None, None])
            self._page_start = self.step
        noise: Floats = self._page[self.step - self._page_start]
        return noise

    def _noise_of(self, rounds: Ints) -> Floats:
        n_agents = self.scenario.n_agents
        keys = self._deal.keys[:, Stream.SAMPLES, None].repeat(n_agents, axis=1)
        salt = chance.salts_of(rounds * n_agents + np.arange(n_agents))
        return self.scenario.arms.noise(chance.uniform(keys, salt))


def _starts(array: Floats) -> Ints:
    """Return the flat position of each row of a contiguous array, to which an arm is added."""
    return np.arange(0, array.size, array.shape[-1]).reshape(array.shape[:-1])
