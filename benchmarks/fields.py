"""Set `learned` against the hand-made agents, where talk is priced or the network is imperfect."""

from coopmab_env import compare, tune

RIVALS = {
    "priced-talk": ["talk-on-news"],
    "private-means": ["gossip-ucb"],
    "delayed-ring": ["posterior-ucb"],
    "switching-arms": ["discounted-ucb", "alarm-ucb", "switch-ucb"],
    "sleepy-agents": ["posterior-ucb"],
}

for scenario, rivals in RIVALS.items():
    tuned = tune("coop-ucb2", scenario, 500, gamma=[0.03, 0.07, 0.15, 0.3, 0.6, 1.1, 2, 4]).best
    report = compare([tuned, *rivals, "learned"], scenario, 2000, reference=tuned)
    print(
        scenario, *(f"{label}: {report[label].regret}" for label in report), sep=" | ", flush=True
    )
