"""A centre that sees every sample and assigns the arms: the paper's reference for the ideal."""

import dataclasses
import math
from typing import Any

import numpy as np

from coopmab_agents.checks import checked_eta, need_an_arm_each
from coopmab_agents.own_samples import own_samples
from coopmab_env import Rules
from coopmab_env.authoring import FormulaAgent, Seat, checked_number


@dataclasses.dataclass
class FusionCentre(FormulaAgent):
    """Centralised UCB on all agents' samples. It ignores the graph, and must play every seat.

        index = mean + sigma * sqrt(2 gamma / G(eta) * ln(t) / n),  n = all agents' pulls

    This is coop-UCB2's index with no consensus error, so f = 0. Unconstrained, the round's pulls
    are assigned one at a time, each counted in n before the next. Under collisions the M arms of
    highest index go to the ranks in the order of their means.

    Attributes:
        bayes: Use a stronger index, which knows the horizon; it wants a gamma near 2. Each mean is
            shrunk towards that of all arms, as if by k more samples, and the bonus is
            sigma * sqrt(gamma ln(1 + M (T - t) / (N (n + k))) / (n + k / 2)). With v the arms'
            variance over sigma^2, k = 1 / max(v - 0.15, 0.12), by a search on Example 1.
    """

    gamma: float = 1.1
    eta: float = 0.5
    bayes: bool = False
    centralised = True
    uses_links = False

    def __post_init__(self) -> None:
        self.gamma, self.eta = checked_number("gamma", self.gamma, low=0), checked_eta(self.eta)

    def check(self, rules: Rules) -> None:
        if rules.groups > 1:
            raise ValueError("FusionCentre pools every agent's samples, so it needs groups=1")
        if rules.collisions:
            need_an_arm_each(self, rules)

    def choose(self, seat: Seat) -> Any:
        rules, n_agents = self.rules, self.rules.n_agents
        ranks = seat.rank[..., 0]
        if ranks.shape[-1:] != (n_agents,) or (ranks != np.arange(n_agents)).any():
            raise ValueError(
                "the fusion centre assigns every arm at once: give it all agents' observations, "
                f"stacked in order as [..., {n_agents}, {rules.layout.size}]"
            )
        pooled = (np.einsum("...ka->...a", tally) for tally in own_samples(seat))
        counts, totals = (tally.reshape(-1, rules.n_arms) for tally in pooled)
        means = totals / np.maximum(counts, 1)
        log_t = math.log(max(1, seat.step.max()))
        scale = rules.sigma * math.sqrt(2 * self.gamma / (1 - self.eta**2 / 16) * log_t)
        untried = counts == 0
        if self.bayes:
            centre, unit = means.mean(axis=-1, keepdims=True), rules.sigma or 1
            excess = ((means - centre) / unit) ** 2 - 1 / np.maximum(counts, 1)
            spread = excess.mean(-1, keepdims=True)
            prior = np.broadcast_to(1 / np.maximum(spread - 0.15, 0.12), counts.shape)
            means = centre + (means - centre) * counts / (counts + prior)
            left = n_agents * (rules.horizon - seat.step.max()) / rules.n_arms

        def index(at: Any) -> Any:
            pulls = counts[at]  # untried arms come first, and share the pulls evenly
            if self.bayes:
                worth = self.gamma * np.log1p(left / (pulls + prior[at]))
                bonus = rules.sigma * np.sqrt(worth / (pulls + prior[at] / 2))
            else:
                bonus = scale / np.sqrt(np.maximum(pulls, 1))
            return np.where(untried[at], 1e300 / (1 + pulls), means[at] + bonus)

        upper = index(slice(None))
        if rules.collisions:
            top = np.argsort(-upper, axis=-1, kind="stable")[:, :n_agents]
            order = np.argsort(-np.take_along_axis(means, top, -1), axis=-1, kind="stable")
            return np.take_along_axis(top, order, -1).reshape(seat.rank.shape)
        arms = np.empty((len(counts), n_agents), dtype=np.intp)
        for agent in range(n_agents):
            arms[:, agent] = upper.argmax(axis=-1)
            chosen = np.arange(len(counts)), arms[:, agent]
            counts[chosen] += 1
            upper[chosen] = index(chosen)
        return arms.reshape(seat.rank.shape)
