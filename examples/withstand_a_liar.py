"""An agent on the inbox that withstands a lying teammate, in a mixed team.

Everyone writes its own sample mean of each arm. The liar praises the arm that it finds worst. An
agent that averages what it hears is led astray, and one that takes the median is not.
"""

import dataclasses

import numpy as np

from coopmab_env import compare, load_scenario


@dataclasses.dataclass
class Listener:
    """UCB on what the agent and its neighbours each make of an arm, joined by `join`."""

    join: object = np.nanmedian

    def needs(self, rules):  # without a consensus, counts and means are the agent's own
        return {"channel": "none", "inbox": True, "message_size": rules.n_arms}

    def reset(self, rules, seed=None):
        self.rules = rules

    def act(self, observations):
        seen, rules = self.rules.layout.unpack(observations), self.rules
        others = np.where(seen.heard[..., None] > 0, seen.inbox, np.nan)  # [..., neighbours, arms]
        means = self.join(np.concatenate([seen.means[..., None, :], others], axis=-2), axis=-2)
        samples = (1 + seen.heard.sum(axis=-1, keepdims=True)) * np.maximum(seen.counts, 1e-9)
        bonus = rules.sigma * np.sqrt(0.5 * np.log1p(seen.step[..., None]) / samples)
        return {"arm": (means + bonus).argmax(axis=-1), "message": self.says(seen)}

    def says(self, seen):
        return seen.means


class Liar(Listener):
    def says(self, seen):
        return 1000.0 * (seen.means == seen.means.min(axis=-1, keepdims=True))


if __name__ == "__main__":
    teams = {
        "mean, no liar": Listener(np.nanmean),
        "mean": {"agent_0": Liar(), "others": Listener(np.nanmean)},
        "median": {"agent_0": Liar(), "others": Listener(np.nanmedian)},
    }
    print(compare(teams, load_scenario(graph="complete:5", horizon=300), runs=100))
