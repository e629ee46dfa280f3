"""Suite v3: its scenarios, and the baselines on each. Scenarios and references never change."""

from coopmab_env.evaluation.results.statistics import Estimate
from coopmab_env.game.problem.rules import Rules
from coopmab_env.policies.rivals import RARE_CLAIMS, reference_agent

PAPER, REFERENCE, LEARNED = "paper", "reference", "learned"
HAND_MADE, SILENCE, ORACLE = "hand-made", "silence", "oracle"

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

# Tuned to the game of `channel` and `rare`. Other games get the settings in rivals.py.
_SILENT_AND_APART = (
    "claim-ucb:listens=false,bonus=0.67,taper=0.24,weight=0.45,margin=0.15,penalty=3.6,fade=0.029,"
    "longer=0.39,opening=0,home=0.23,first=0.31,thaw=0.022"
)

# The best hand-made team that we know, and the best that sends nothing. Better ones may replace
# them. scripts/tune_hand_made.py finds their settings.
BEST_V3 = {
    "suite/words-v3": ("word-ucb-tuned", "silent-ucb:bonus=1.8,taper=0.25"),
    "suite/groups-v3": ("pool-ucb", "silent-ucb:bonus=2,taper=0.2"),
    "suite/alarm-v3": ("switch-ucb", "silent-ucb:bonus=1.06,taper=0,fade=5.4"),
    "suite/channel-v3": ("vacancy-ucb", _SILENT_AND_APART),
    "suite/rare-v3": (RARE_CLAIMS, _SILENT_AND_APART),
    "suite/hidden-v3": ("good-enough", "good-enough"),
}

# The group regret of `learned`, where it is too slow to play for every board. To measure it again,
# run `coopmab benchmark --agent learned`.
LEARNED_V3 = {
    "suite/channel-v3": Estimate(2220, 58),
    "suite/rare-v3": Estimate(3316, 80),
}


def baselines(name: str, rules: Rules) -> dict[str, str]:
    """Return the rows that play beside a user's entries on one scenario, by label."""
    hand_made, silence = BEST_V3[name]
    rows = {
        REFERENCE: FROZEN_V3[name][1],
        HAND_MADE: hand_made,
        SILENCE: silence,
        PAPER: reference_agent(rules),
    }
    return rows if name in LEARNED_V3 else rows | {LEARNED: "learned"}
