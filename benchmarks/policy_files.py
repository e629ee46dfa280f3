"""How fast a trained policy of format 4 plays in NumPy, on one core. Making the files needs JAX.

The time is that of all of `evaluate`, with the game. Weights do not change the work, so each
policy is trained for just one update.
"""

import os
import time

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

from baseline import agent_steps_per_second

from coopmab_env import evaluate, load_scenario
from coopmab_env.learning import train

METHODS = {
    "paper/example1": "mappo",
    "words": "belief",
    "groups": "belief",
    "alarm": "belief",
    "suite/rare-v3": "mappo",
}
RUNS, ROUNDS, TURNS = 256, 100, 3


def speed_of(policy, scenario):
    started = time.perf_counter()
    evaluate(policy, scenario, RUNS, workers=1)
    return RUNS * scenario.n_agents * ROUNDS / (time.perf_counter() - started)


if __name__ == "__main__":
    for game, method in METHODS.items():
        scenario = load_scenario(game, horizon=ROUNDS)
        policy = train(scenario, method=method, steps=1).policy
        turns = [(speed_of(policy, scenario), agent_steps_per_second()) for _ in range(TURNS)]
        ours, theirs = map(max, zip(*turns, strict=True))
        print(f"{game}: {ours:,.0f} agent-steps a second, {ours / theirs:.3f} times the baseline")
