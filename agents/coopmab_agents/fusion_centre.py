"""A centre that sees every sample and assigns the arms: the paper's reference for the ideal."""

import dataclasses
import math

import numpy as np

from coopmab_agents.base import ReferenceAgent, need_an_arm_each
from coopmab_agents.own_samples import OwnSamples
from coopmab_env import Rules
from coopmab_env.basics.arrays import Floats, Ints
from coopmab_env.basics.checks import real


@dataclasses.dataclass
class FusionCentre(ReferenceAgent):
    """Centralised UCB on all agents' samples. It ignores the graph, and must play every seat.

        index = mean + sigma * sqrt(2 gamma / G(eta) * ln(t) / n),  n = all agents' pulls

    This is coop-UCB2's index with no consensus error, so f = 0. Unconstrained, the round's pulls
    are assigned one at a time, each counted in n before the next. Under collisions the M arms of
    highest index go to the ranks in the order of their means.
    """

    gamma: float = 1.1
    eta: float = 0.5
    _uses_links = False

    def __post_init__(self) -> None:
        self.gamma, self.eta = real("gamma", self.gamma, low=0), real("eta", self.eta, 0, 3.999)

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        if rules.collisions:
            need_an_arm_each(self, rules)
        super().reset(rules, seed)
        self._samples = OwnSamples(rules)

    def act(self, observations: Floats) -> Ints:
        """Map the whole team's observations `[..., M, D]` to arms `[..., M]`."""
        rules, n_agents = self.rules, self.rules.n_agents
        fields = rules.layout.unpack(observations)
        if fields.rank.shape[-1:] != (n_agents,) or (fields.rank != np.arange(n_agents)).any():
            raise ValueError(
                "the fusion centre assigns every arm at once: give it all agents' observations, "
                f"stacked in order as [..., {n_agents}, {rules.layout.size}]"
            )
        counts, totals = (
            np.einsum("...ka->...a", tally).reshape(-1, rules.n_arms)
            for tally in self._samples.update(fields)
        )
        means = totals / np.maximum(counts, 1)
        log_t = math.log(max(1, fields.step.max()))
        scale = rules.sigma * math.sqrt(2 * self.gamma / (1 - self.eta**2 / 16) * log_t)
        untried = counts == 0

        def index(at: tuple[Ints, Ints] | slice) -> Floats:
            pulls = counts[at]  # untried arms come first, and share the pulls evenly
            bonus = scale / np.sqrt(np.maximum(pulls, 1))
            values: Floats = np.where(untried[at], 1e300 / (1 + pulls), means[at] + bonus)
            return values

        upper = index(slice(None))
        if rules.collisions:
            top = np.argsort(-upper, axis=-1, kind="stable")[:, :n_agents]
            order = np.argsort(-np.take_along_axis(means, top, -1), axis=-1, kind="stable")
            return np.take_along_axis(top, order, -1).reshape(fields.rank.shape)
        arms = np.empty((len(counts), n_agents), dtype=np.intp)
        for agent in range(n_agents):
            arms[:, agent] = upper.argmax(axis=-1)
            chosen = np.arange(len(counts)), arms[:, agent]
            counts[chosen] += 1
            upper[chosen] = index(chosen)
        return arms.reshape(fields.rank.shape)
