"""Set `learned` against the hand-made agents, where talk is priced or the network is imperfect.

Each scenario has 8 agents on a ring. The rivals play at their defaults, but coop-UCB2 is tuned.

- In `priced-talk`, agents that always talk spend far more than they gain.
- In `private-means`, the consensus misses the team's average, as it weighs agents by their pulls.
- In `delayed-ring`, each hop takes 11 rounds, but an agent counts its own pulls at once.
- In `switching-arms`, the consensus never forgets, so coop-UCB2 can only explore a great deal.
- In `sleepy-agents`, each agent is awake in a quarter of the rounds.
"""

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
