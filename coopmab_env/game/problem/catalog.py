"""The named scenarios. A name never changes its meaning: a revision gets a new version."""

from typing import Any, NamedTuple

from coopmab_env.game.arms.families import Bernoulli, Gaussian


class Entry(NamedTuple):
    """What a scenario is for, and the fields in which it differs from `Scenario()`."""

    about: str
    changes: dict[str, Any]


# The five graphs of the paper's Table 3, in its order, with their largest degrees.
FIVE_GRAPHS = {"complete:5": 4, "ring:5": 2, "house": 3, "line:5": 2, "star:5": 4}

_TWO_ARMS = Gaussian(n_arms=2, prior=(0, 10), sigma=30)
_CHANNEL_ACCESS = {
    "graph": "house",
    "reward_model": "constrained",
    "arms": Gaussian(n_arms=10, prior=(75, 25), sigma=30),
}


def _example3(graph: str) -> Entry:
    kappa = 0.02 * FIVE_GRAPHS[graph] / (FIVE_GRAPHS[graph] + 1)
    changes = {"graph": graph, "arms": _TWO_ARMS, "horizon": 500, "kappa": kappa}
    return Entry(f"Example 3 on {graph}: 2 arms, slow consensus", changes)


_HIDDEN = {
    "graph": "ring:6",
    "arms": Bernoulli([tenths / 10 for tenths in range(1, 10)], shuffle=True),
    "horizon": 5000,
    "reward_model": "constrained",
    "channel": "none",
    "sensing": False,
    "collision_flag": False,
}
_WORDS = {
    "graph": "ring:12",
    "horizon": 200,
    "channel": "none",
    "message_size": 1,
    "vocabulary": 10,
    "inbox": True,
}
_NUMBERS = {"channel": "none", "message_size": 20}
_GAMES_OF_COMMUNICATION = {
    "words": Entry("what to say: 12 agents on a ring, and one word of 10 in each round", _WORDS),
    "groups": Entry(
        "whom to trust: 16 agents in 2 hidden groups, with 4 neighbours each",
        {"graph": "ring:16:2", "horizon": 400, "groups": 2, "inbox": True, **_NUMBERS},
    ),
    "alarm": Entry(
        "when to forget: 8 agents on a ring, whose arms switch about every 250 rounds",
        {"graph": "ring:8", "switch_rate": 0.004, **_NUMBERS},
    ),
}
SUITE_V3 = {
    **{f"suite/{name}-v3": entry for name, entry in _GAMES_OF_COMMUNICATION.items()},
    "suite/channel-v3": Entry("channel-access", _CHANNEL_ACCESS),
    "suite/rare-v3": Entry(
        "collisions, and an exchange every 50th round", {**_CHANNEL_ACCESS, "mix_every": 50}
    ),
    "suite/hidden-v3": Entry("hidden collisions: 6 agents, 9 Bernoulli arms, no channel", _HIDDEN),
}

SCENARIOS = {
    "paper/example1": Entry("Example 1: 4 agents on the paw, 10 arms", {}),
    "paper/example2": Entry(
        "Example 2: 5 agents on the house, closer means",
        {"graph": "house", "arms": Gaussian(n_arms=10, prior=(0, 5), sigma=30)},
    ),
    "paper/example3": _example3("house"),
    **{f"paper/example3-{graph.partition(':')[0]}": _example3(graph) for graph in FIVE_GRAPHS},
    "paper/example4": Entry(
        "Example 4: 100 agents on a random graph, 2 arms",
        {"graph": "erdos-renyi:100:0.1", "arms": _TWO_ARMS, "horizon": 300},
    ),
    "channel-access": Entry("5 agents on the house, 10 arms, a collision pays 0", _CHANNEL_ACCESS),
    "priced-talk": Entry(
        "8 agents on a ring choose when to talk, at 0.15 a number",
        {"graph": "ring:8", "talk": "chosen", "talk_price": 0.15},
    ),
    "private-means": Entry(
        "8 agents on a ring, each with means of its own", {"graph": "ring:8", "agent_bias": 30}
    ),
    "learned-messages": Entry(
        "12 agents on a ring write 20 numbers a round, in place of the consensus",
        {"graph": "ring:12", "horizon": 200, "channel": "none", "message_size": 20},
    ),
    "delayed-ring": Entry(
        "8 agents on a ring, where each hop takes 11 rounds", {"graph": "ring:8", "delay": 10}
    ),
    "switching-arms": Entry(
        "8 agents on a ring, whose arms are drawn afresh about every 250 rounds",
        {"graph": "ring:8", "switch_rate": 0.004, "horizon": 2000},
    ),
    "sleepy-agents": Entry(
        "8 agents on a ring, each awake in a quarter of the rounds",
        {"graph": "ring:8", "activity": 0.25},
    ),
    **_GAMES_OF_COMMUNICATION,
    **SUITE_V3,
}
