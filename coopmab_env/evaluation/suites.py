"""The suites: their scenarios, and the baselines on each. Scenarios and references never change."""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from coopmab_env.evaluation.results.statistics import Estimate
from coopmab_env.game.problem.catalog import SUITE, SUITE_V2, SUITE_V3
from coopmab_env.game.problem.rules import Rules
from coopmab_env.policies.rivals import SILENT_CLAIMS, paper_agent, reference_agent

PAPER, REFERENCE, CENTRE = "paper", "reference", "centre"
HAND_MADE, SILENCE, ORACLE = "hand-made", "silence", "oracle"

# For each scenario, the best hand-made decentralised baseline and the best fusion centre, as
# scripts/tune_suite.py found them on tuning episodes.
FROZEN_V2 = {
    "suite/example1-v2": ("coop-ucb2:gamma=0.15", "fusion-centre:gamma=2,bayes=True"),
    "suite/long-ring-v2": ("coop-ucb2:gamma=0.1", "fusion-centre:gamma=1,bayes=True"),
    "suite/karate-v2": ("coop-ucb2:gamma=0.03,f=0", "fusion-centre:gamma=1.5,bayes=True"),
    "suite/priced-v2": ("talk-on-news:gamma=0.05,threshold=1", "fusion-centre:gamma=2,bayes=True"),
    "suite/private-v2": ("gossip-ucb:gamma=0.1", "fusion-centre:gamma=2.8,bayes=True"),
    "suite/channel-v2": ("sticky-ranks:gamma=0.2", "fusion-centre:gamma=1,bayes=True"),
    "suite/rare-v2": ("mctopm:index=ucb", "fusion-centre:gamma=1,bayes=True"),
    "suite/hidden-v2": ("selfish:index=kl", "fusion-centre:gamma=0.6,bayes=True"),
}


# For each scenario: its number of runs, its reference, and its oracle's group regret, as
# benchmarks/oracles.py measured it.
FROZEN_V3 = {
    "suite/words-v3": (6000, "word-ucb", Estimate(2605, 26)),
    "suite/groups-v3": (3000, "trust-ucb", Estimate(5564, 55)),
    "suite/alarm-v3": (1500, "alarm-ucb", Estimate(10364, 102)),
    "suite/channel-v3": (7000, "sticky-ranks:gamma=0.2", Estimate(1779, 17)),
    "suite/rare-v3": (4000, "settlers:bonus=2.5,fade=0.05", Estimate(1779, 17)),
    "suite/hidden-v3": (8000, "ranked-selfish:bonus=1.4", Estimate(24.78, 0.25)),
}

# The best hand-made team that we know, and the best that sends nothing. Better ones may replace
# them. scripts/tune_hand_made.py finds their settings.
BEST_V3 = {
    "suite/words-v3": ("word-ucb", "silent-ucb:bonus=1.8,taper=0.25"),
    "suite/groups-v3": ("pool-ucb", "silent-ucb:bonus=2,taper=0.2"),
    "suite/alarm-v3": ("switch-ucb", "silent-ucb:bonus=1.06,taper=0,fade=5.4"),
    "suite/channel-v3": ("vacancy-ucb", SILENT_CLAIMS),
    "suite/rare-v3": ("claim-ucb", SILENT_CLAIMS),
    "suite/hidden-v3": ("good-enough", "good-enough"),
}


class Suite(NamedTuple):
    """`baselines` maps a scenario's name and rules to policies by label, with the `reference`.

    Attributes:
        runs: Each scenario's number of runs, where that is not 1,000.
        fixes_channel: Whether a row that asks for more communication is left unranked.
        oracle: Its regret in each scenario.
    """

    scenarios: Collection[str]
    baselines: Callable[[str, Rules], dict[str, str]]
    reference: str
    described: str
    runs: Mapping[str, int] = {}
    fixes_channel: bool = False
    oracle: Mapping[str, Estimate] = {}


def _baselines_v1(name: str, rules: Rules) -> dict[str, str]:
    paper = paper_agent(rules)
    others = ["coop-moss", "coop-thompson", "greedy"]
    others = ["sticky-ranks", "mctopm"] if rules.collisions else others
    return {
        PAPER: paper,
        f"{PAPER}-tuned": f"{paper}-tuned",
        f"{PAPER}-no-channel": f"{paper}-no-channel",
        **{other: other for other in [*others, "fusion-centre", "random"]},
    }


def _baselines_v2(name: str, rules: Rules) -> dict[str, str]:
    """The named baselines play at their defaults, but with the kl index on Bernoulli arms."""
    reference, centre = FROZEN_V2[name]
    indexed, plain = ["ucb-network", "dpe2"], ["coop-moss", "talk-on-news", "gossip-ucb", "dducb"]
    if rules.collisions:
        indexed = ["mctopm", "rho-rand", "selfish"]
        plain = ["sticky-ranks", "settlers", "ranked-selfish"]
    index = ":index=kl" if name in ("suite/karate-v2", "suite/hidden-v2") else ""
    return {
        REFERENCE: reference,
        PAPER: paper_agent(rules),
        **{other: other for other in ["learned", *plain]},
        **{other: other + index for other in indexed},
        CENTRE: centre,
    }


def _baselines_v3(name: str, rules: Rules) -> dict[str, str]:
    hand_made, silence = BEST_V3[name]
    return {
        REFERENCE: FROZEN_V3[name][1],
        HAND_MADE: hand_made,
        SILENCE: silence,
        PAPER: reference_agent(rules),
        "learned": "learned",
    }


SUITES = {
    "v1": Suite(
        SUITE,
        _baselines_v1,
        PAPER,
        "the paper's agent (coop-UCB2, or selective learning under collisions)",
    ),
    "v2": Suite(
        SUITE_V2, _baselines_v2, REFERENCE, "each scenario's reference, a tuned hand-made agent"
    ),
    "v3": Suite(
        SUITE_V3,
        _baselines_v3,
        REFERENCE,
        "each scenario's frozen reference",
        {name: runs for name, (runs, _, _) in FROZEN_V3.items()},
        fixes_channel=True,
        oracle={name: oracle for name, (_, _, oracle) in FROZEN_V3.items()},
    ),
}
