"""The suites: their scenarios, and the baselines on each. Scenarios and references never change."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from coopmab_env.game.problem.catalog import SUITE, SUITE_V2
from coopmab_env.game.problem.rules import Rules
from coopmab_env.policies.registry import paper_agent

PAPER, REFERENCE, CENTRE = "paper", "reference", "centre"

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


class Suite(NamedTuple):
    """`baselines` maps a scenario's name and rules to policies by label, with the `reference`."""

    scenarios: Collection[str]
    baselines: Callable[[str, Rules], dict[str, str]]
    reference: str
    described: str


def _baselines_v1(name: str, rules: Rules) -> dict[str, str]:
    paper = paper_agent(rules)
    others = (
        ["sticky-ranks", "mctopm"] if rules.collisions else ["coop-moss", "coop-thompson", "greedy"]
    )
    return {
        PAPER: paper,
        f"{PAPER}-tuned": f"{paper}-tuned",
        f"{PAPER}-no-channel": f"{paper}-no-channel",
        **{other: other for other in [*others, "fusion-centre", "random"]},
    }


def _baselines_v2(name: str, rules: Rules) -> dict[str, str]:
    """The named baselines play at their defaults, but with the kl index on Bernoulli arms."""
    reference, centre = FROZEN_V2[name]
    indexed = ["mctopm", "rho-rand", "selfish"] if rules.collisions else ["ucb-network", "dpe2"]
    plain = (
        ["sticky-ranks", "settlers", "ranked-selfish"]
        if rules.collisions
        else ["coop-moss", "talk-on-news", "gossip-ucb", "dducb"]
    )
    index = ":index=kl" if name in ("suite/karate-v2", "suite/hidden-v2") else ""
    return {
        REFERENCE: reference,
        PAPER: paper_agent(rules),
        **{other: other for other in ["learned", *plain]},
        **{other: other + index for other in indexed},
        CENTRE: centre,
    }


SUITES = {
    "v1": Suite(
        SUITE,
        _baselines_v1,
        PAPER,
        "the paper's agent (coop-UCB2, or selective learning under collisions)",
    ),
    "v2": Suite(
        SUITE_V2,
        _baselines_v2,
        REFERENCE,
        "the best hand-made decentralised baseline, tuned for each scenario",
    ),
}
