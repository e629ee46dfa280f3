"""Find the references and centres of suite v2 on tuning episodes. Their results are frozen.

Every candidate plays a few episodes, and the best of them play many more.
"""

import itertools
import warnings

from coopmab_env import evaluate, load_scenario
from coopmab_env.evaluation.tuning import TUNING_SEEDS
from coopmab_env.game.problem.catalog import SUITE_V2

GAMMAS = (0, 0.01, 0.03, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 1.1)


def grid(name, **values):
    settings = itertools.product(*([f"{key}={v}" for v in each] for key, each in values.items()))
    return [f"{name}:{','.join(setting)}" for setting in settings]


def candidates(scenario):
    indices = ["ucb", "kl"] if scenario.rules.sigma <= 0.5 else ["ucb"]
    if scenario.rules.collisions:
        ranked = ["selective-learning", "sticky-ranks"]
        return [
            *(each for name in ranked for each in grid(name, gamma=GAMMAS)),
            *(each for name in ranked for each in grid(name, gamma=GAMMAS, f=[0])),
            *(
                each
                for name in ("mctopm", "rho-rand", "selfish")
                for each in grid(name, index=indices)
            ),
        ]
    return [
        *("coop-moss", "coop-thompson", "greedy"),
        *grid("coop-ucb2", gamma=GAMMAS),
        *grid("coop-ucb2", gamma=GAMMAS, f=[0]),
        *grid(
            "talk-on-news", gamma=GAMMAS[2:7] if scenario.talk_price else [], threshold=[0.5, 1, 2]
        ),
        *grid("gossip-ucb", gamma=GAMMAS[2:8] if scenario.agent_bias else []),
        *grid("dducb", eta=[0.03, 0.1, 0.3]),
        *grid("ucb-network", frugal=[False, True], index=indices),
        *grid("dpe2", index=indices),
    ]


def best(names, scenario, finalists, pulls):
    for budget in 2e6, pulls:
        runs = max(64, round(budget / scenario.n_agents / scenario.horizon))
        regrets = {n: evaluate(n, scenario, runs, TUNING_SEEDS, workers=1).regret for n in names}
        names = sorted(regrets, key=lambda name: regrets[name].value)[:finalists]
        print("   ", "; ".join(f"{name} {regrets[name]}" for name in names), flush=True)
        names = [name for name in names if regrets[name].low <= regrets[names[0]].high]
        if len(names) == 1:
            break
    return names[0]


if __name__ == "__main__":
    warnings.simplefilter("error")
    for name in SUITE_V2:
        scenario = load_scenario(name)
        centres = grid("fusion-centre", gamma=[0.2, 0.4])
        centres += grid("fusion-centre", gamma=[0.6, 1, 1.5, 2, 2.8], bayes=[True])
        rivals = best(candidates(scenario), scenario, 6, 1e7 if scenario.agent_bias else 4e7)
        print(f'"{name}": {(rivals, best(centres, scenario, 3, 1e7))},', flush=True)
