"""Example 4: do 100 agents do better on denser random graphs?"""

from typing import Any

import numpy as np

from coopmab_env.basics import drawing
from coopmab_env.basics.arrays import Floats
from coopmab_env.evaluation.results.statistics import mean_estimate, ratio_estimate
from coopmab_env.game.arms.families import Gaussian
from coopmab_env.game.problem.scenario_files import load_scenario
from coopmab_env.paper.experiments.claims import Section, ascending
from coopmab_env.paper.experiments.lab import Lab, curve_of

_RHOS = (0.05, 0.1, 0.2, 0.5, 1.0)
_GRAPHS_PER_RHO = 15
_REGIMES: dict[str, dict[str, Any]] = {
    "T 5": {"horizon": 5},
    "T 10": {"horizon": 10},
    "T 100": {"horizon": 100},
    "T 100, prior sd 1": {"horizon": 100, "arms": Gaussian(n_arms=2, prior=(0, 1), sigma=30)},
    "T 100, prior sd 30": {"horizon": 100, "arms": Gaussian(n_arms=2, prior=(0, 30), sigma=30)},
    "T 100, 10 arms": {"horizon": 100, "arms": Gaussian(n_arms=10, prior=(0, 10), sigma=30)},
    "T 100, kappa 0.02": {"horizon": 100, "kappa": 0.02},
}


def example4(lab: Lab) -> Section:
    """Figure 5, and the regimes in which the complete graph is the best."""
    runs, regime_runs = lab.share(50), lab.share(200)
    played = {rho: _curves(lab, rho, runs, "T 300") for rho in _RHOS}
    finals = {f"rho {rho:g}": curves[:, -1] for rho, (_, curves) in played.items()}
    names = list(finals)
    claims = [ascending("Regret falls from rho 0.05 to 0.5", {n: finals[n] for n in names[-2::-1]})]
    pairs = {"T 300": {name: finals[name] for name in names[:-3:-1]}}
    for regime, changes in _REGIMES.items():
        pairs[regime] = {
            f"rho {rho:g}": _curves(lab, rho, regime_runs, regime, **changes)[1][:, -1]
            for rho in (1, 0.5)
        }
    for name, pair in pairs.items():
        claims.append(ascending(f"It falls further at rho 1: {name}", pair))

    figure, (axes,) = drawing.panels()
    for name, (rounds, curves) in zip(names, played.values(), strict=True):
        mean, margin = np.array([mean_estimate(column) for column in curves.T]).T
        drawing.band(axes, rounds, mean, (mean - margin, mean + margin), name)
    axes.set(xlabel="round", ylabel="regret per agent")
    axes.legend(frameon=False)
    regimes, (axes,) = drawing.panels()
    ratios, margins = np.array([ratio_estimate(*pair.values()) for pair in pairs.values()]).T
    axes.errorbar(ratios, list(pairs), xerr=margins, fmt="o")
    axes.axvline(1, color=drawing.ink(), lw=1)
    axes.set(xlabel="regret at rho 1 over that at rho 0.5")
    axes.invert_yaxis()
    table = [["graphs", "regret per agent"]]
    table += [[name, str(mean_estimate(regrets))] for name, regrets in finals.items()]
    figures = {"figure5": ("Figure 5: regret on random graphs", figure)}
    caption = "Left of 1, the complete graph is ahead, as the paper has it"
    figures["example4-regimes"] = caption, regimes
    return Section(
        "Example 4",
        f"coop-UCB2 with 100 agents, 2 arms and 300 rounds, on {_GRAPHS_PER_RHO} connected random "
        f"graphs for each edge probability rho; {runs:,} runs per graph, and {regime_runs:,} in "
        "the other regimes. The i-th graph of every rho plays the same episodes, and intervals "
        "come from the spread between graphs.",
        claims,
        {"Regret by connectivity": table},
        figures,
    )


def _curves(lab: Lab, rho: float, runs: int, regime: str, **changes: Any) -> tuple[Any, Floats]:
    """Return the checkpoints, and each graph's curve of regret per agent."""
    results = []
    for graph in range(_GRAPHS_PER_RHO):
        label = f"Example 4, {regime}, rho {rho:g}, graph {graph + 1} of {_GRAPHS_PER_RHO}"
        name = f"erdos-renyi:100:{rho}:{graph}"
        scenario = load_scenario("paper/example4", graph=name, **changes)
        results.append(lab.play(label, scenario, runs, stream=graph))
    return results[0].checkpoints, np.array([curve_of(result)[0] for result in results])
