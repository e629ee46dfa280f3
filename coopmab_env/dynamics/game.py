"""A batch of episodes in play: pulls, collisions, regret, consensus and observations."""

import numpy as np

from coopmab_env.arms.families import episode_means
from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Bools, Floats, Ints
from coopmab_env.basics.chance import Stream
from coopmab_env.basics.limits import check_memory
from coopmab_env.dynamics import payoffs
from coopmab_env.dynamics.links import Links, imperfect
from coopmab_env.problem.scenario import Scenario

# A count this small is rounding error, or the trace of a far-off pull. It is observed as 0.
LEAST_COUNT = 1e-12
_DRAWS_PER_PAGE = 8192  # noise is made many rounds ahead, so small batches pay few NumPy calls


def episode_bytes(scenario: Scenario) -> int:
    """Return an estimate of the working memory for one episode of a batch."""
    width = 2 * scenario.n_arms + scenario.message_size
    on_links = 4 * len(scenario.topology.edges) * width if imperfect(scenario) else 0
    return 8 * (scenario.n_agents * (5 * width + 20) + on_links)


def check_batch(scenario: Scenario, n_envs: int) -> None:
    """Refuse a batch that is past the memory limit."""
    check_memory(
        f"a batch of {n_envs:,} with {scenario.n_agents:,} agents and {scenario.n_arms:,} arms",
        n_envs * episode_bytes(scenario),
        "Use fewer episodes at a time, agents or arms",
    )


class Game:
    """Episodes `first` to `first + n_envs` of a seed. Moves are trusted: callers check them.

    Each round replaces the arrays `[n_envs, M]` that describe the latest one, from `arms` on.

    Attributes:
        means: The true means, `[n_envs, N]`.
        step: Rounds done.
        arms: The arms pulled.
        collided: Whether the pull lost reward to other agents.
        samples: The values that the agents saw.
        rewards: What they were paid.
        expected_rewards: What they would have been paid without noise.
        regret: Cumulative pseudo-regret.
    """

    def __init__(self, scenario: Scenario, seed: int, first: int, n_envs: int) -> None:
        n_agents, n_arms = scenario.n_agents, scenario.n_arms
        shape = (n_envs, n_agents)
        episode, agent = np.indices(shape)
        self.scenario = scenario
        self.links = Links(scenario, seed, first, n_envs)
        self.means = episode_means(scenario.arms, seed, first, n_envs)
        self.step = 0
        self.arms: Ints = np.zeros(shape, dtype=np.intp)
        self.collided: Bools = np.zeros(shape, dtype=bool)
        self.samples: Floats = np.zeros(shape)
        self.rewards: Floats = np.zeros(shape)
        self.expected_rewards: Floats = np.zeros(shape)
        self.regret: Floats = np.zeros(shape)

        self._optimum = payoffs.optimal_rewards(self.means, n_agents, scenario.reward_model)
        self._least = payoffs.least_optimal_mean(self.means, n_agents, scenario.reward_model)
        self._keys = chance.episode_keys(seed, Stream.SAMPLES, first, n_envs)[episode]
        self._page: Floats = np.empty((0, *shape))
        self._page_start = 0
        # Counts (n-hat) and totals (s-hat), with agents first so that mixing is one product.
        self._estimates: Floats = np.zeros((n_agents, 2, n_envs, n_arms))
        self._messages: Floats = np.zeros((n_agents, 1, n_envs, scenario.message_size))
        self._all_counted = False
        self._averages = scenario.mixing.diagonal().min() >= 0  # false for some kappa above 1

        # Adding an arm to these gives its flat position in means, estimates and observations.
        self._at_means = episode * n_arms
        at_counts = (agent * 2 * n_envs + episode) * n_arms
        self._at_estimates = np.stack([at_counts, at_counts + n_envs * n_arms])
        self._at_last_arm = (episode * n_agents + agent) * scenario.rules.layout.size + 2 * n_arms
        self._pull = np.ones((2, *shape))
        self._ranks = agent.astype(scenario.dtype)
        self._quotients = np.empty((n_agents, n_envs, n_arms)).swapaxes(0, 1)

    def play(self, arms: Ints, messages: Floats | None = None) -> None:
        """Play one round of `arms[n_envs, M]`, sending `messages[n_envs, M, k]` or zeros."""
        scenario = self.scenario
        pulled = self._at_means + arms
        expected = self.means.take(pulled)
        samples: Floats = np.asarray(scenario.arms.sample(expected, self._noise()), np.float64)
        rewards = samples
        if scenario.reward_model != "unconstrained":
            crowd = np.bincount(pulled.ravel())[pulled]
            self.collided = crowd > 1
            rewards = payoffs.paid(samples, crowd, scenario.reward_model)
            expected = payoffs.paid(expected, crowd, scenario.reward_model)
            if not scenario.sensing:
                samples = np.where(self.collided, 0.0, samples)
                self._pull[0] = ~self.collided
        self._pull[1] = samples
        np.add.at(self._estimates.ravel(), (self._at_estimates + arms).ravel(), self._pull.ravel())
        self.arms, self.samples, self.rewards = arms, samples, rewards
        self.expected_rewards = expected
        self.regret = self.regret + (self._optimum - expected)
        if scenario.message_size:
            self._messages[:, 0] = 0 if messages is None else messages.swapaxes(0, 1)
        if (self.step + 1) % scenario.mix_every == 0:
            self._exchange()
        self.step += 1

    def observe(self) -> Floats:
        """Return new observations `[n_envs, M, D]`."""
        layout = self.scenario.rules.layout
        observations = np.zeros((*self.arms.shape, layout.size), self._ranks.dtype)
        at = layout._places  # for one episode, `unpack` would cost as much as the writing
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
        observations[..., at["rank"]] = self._ranks
        if self.step:
            observations.ravel()[self._at_last_arm + self.arms] = 1
            observations[..., at["last_sample"]] = self.samples
            observations[..., at["step"]] = self.step
            if self.scenario.reward_model != "unconstrained":
                observations[..., at["collided"]] = self.collided
            if layout.message_size:
                observations[..., at["messages"]] = self._messages[:, 0].swapaxes(0, 1)
        return observations

    def optimal(self) -> Bools:
        """Return which of the latest pulls were of an optimal arm, and free of collisions."""
        pulled = self.means.take(self._at_means + self.arms)
        return (pulled >= self._least[:, None]) & ~self.collided

    def _exchange(self) -> None:
        consensus = self.scenario.channel == "consensus"
        if consensus or self.scenario.message_size:
            self.links.open(self.step)
        if consensus:
            self._estimates = self.links.mix(self._estimates, Stream.TOTALS_NOISE)
        if self.scenario.message_size:
            self._messages = self.links.mix(self._messages, Stream.MESSAGE_NOISE)

    def _noise(self) -> Floats:
        """Return this round's noise `[n_envs, M]`, which does not depend on the arms pulled."""
        if self.step - self._page_start == len(self._page):
            n_agents = self.scenario.n_agents
            rounds = max(1, min(256, _DRAWS_PER_PAGE // self.arms.size))
            salt = chance.salts(self.step * n_agents, rounds * n_agents)
            salt = salt.reshape(rounds, 1, n_agents).repeat(len(self._keys), axis=1)
            draws = chance.uniform(self._keys, salt)
            self._page, self._page_start = self.scenario.arms.noise(draws), self.step
        noise: Floats = self._page[self.step - self._page_start]
        return noise
