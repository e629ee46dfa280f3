"""Example 3, and its counterpart under collisions: does eps_n order five graphs?"""

import numpy as np

from coopmab_env.basics import drawing
from coopmab_env.basics.arrays import Floats
from coopmab_env.evaluation.results.result import Result
from coopmab_env.evaluation.results.statistics import mean_estimate, ratio_estimate
from coopmab_env.game.problem.catalog import FIVE_GRAPHS
from coopmab_env.game.problem.scenario_files import load_scenario
from coopmab_env.paper.experiments.claims import Section, ascending, printed
from coopmab_env.paper.experiments.lab import Lab, curves_and_gaps, draw_curve
from coopmab_env.paper.indices import graph_index

_GRAPHS = {graph.partition(":")[0]: graph for graph in FIVE_GRAPHS}
_PRINTED_EPS_N = ["439", "663", "724", "1334", "1781"]
# Agents that symmetry makes alike, the paper's starred ones first. They are always averaged, since
# picking the luckiest of equals would bias a comparison.
_ALIKE = {
    "complete": [[0, 1, 2, 3, 4]],
    "ring": [[0, 1, 2, 3, 4]],
    "house": [[0, 1], [2, 3], [4]],
    "line": [[2], [1, 3], [0, 4]],
    "star": [[0], [1, 2, 3, 4]],
}


def example3(lab: Lab) -> Section:
    """Table 3, and Figures 3 and 4."""
    scenarios = {name: load_scenario(f"paper/example3-{name}") for name in _GRAPHS}
    results = {
        name: lab.play(f"Example 3, {name}", scenario, lab.runs, per_agent=True)
        for name, scenario in scenarios.items()
    }
    fast = {
        name: lab.play(f"Example 3, {name}, default kappa", scenario.replace(kappa=None), lab.runs)
        for name, scenario in scenarios.items()
    }
    eps_n = np.array([graph_index(scenario) for scenario in scenarios.values()])
    literal = np.array([graph_index(graph, 0.02) for graph in _GRAPHS.values()])
    hub = {"hub": results["star"].part_regret[:, 0]}
    hub["complete"] = results["complete"].final_regret / 5
    claims = [
        printed("Table 3: eps_n within 0.5%, at kappa = 0.02", _PRINTED_EPS_N, literal, 0.005),
        printed("The same at kappa = 0.02 d_max / (d_max + 1)", _PRINTED_EPS_N, eps_n, 0.005),
        ascending("Regret follows eps_n", _in_predicted_order(results)),
        ascending("Regret follows eps_n at the default kappa too", _in_predicted_order(fast)),
        ascending("The star's hub beats the complete graph's agents", hub),
    ]
    table, best = [["graph", "eps_n", "regret per agent", "best agents", "their regret"]], {}
    for (name, result), index in zip(results.items(), eps_n, strict=True):
        regrets = [result.part_regret[:, agents].mean(axis=1) for agents in _ALIKE[name]]
        if len(regrets) > 1:
            pair = {"starred": regrets[0], "best of the rest": min(regrets[1:], key=np.mean)}
            claims.append(ascending(f"Table 3: the {name}'s starred agents do best", pair))
        place = int(np.argmin(np.mean(regrets, axis=1)))
        best[name] = result, _ALIKE[name][place][0]
        nodes = ", ".join(str(agent + 1) for agent in _ALIKE[name][place])
        overall, theirs = mean_estimate(result.final_regret / 5), mean_estimate(regrets[place])
        table.append([name, f"{index:.1f}", str(overall), nodes, str(theirs)])
    bests = curves_and_gaps(best)
    means = curves_and_gaps({name: (result, None) for name, result in results.items()})
    return Section(
        "Example 3",
        "coop-UCB2 on five graphs of 5 agents, with 2 arms, 500 rounds and "
        f"kappa = 0.02 d_max / (d_max + 1); {lab.runs:,} runs each.",
        claims,
        {"Table 3": table},
        {
            "figure3": ("Figure 3: regret averaged over each graph's agents", means),
            "figure4": ("Figure 4: regret of one of each graph's best agents", bests),
        },
    )


def collisions(lab: Lab) -> Section:
    """Selective learning on the five graphs, between no channel and the fusion centre."""
    scenario, runs = load_scenario("channel-access"), lab.share(10)
    graphs = {
        name: lab.play(f"Collisions, {name}", scenario.replace(graph=graph), runs)
        for name, graph in _GRAPHS.items()
    }
    centre = lab.play("Collisions, fusion centre", scenario, runs, agent="fusion-centre")
    alone = lab.play("Collisions, no channel", scenario.replace(channel="none"), runs)
    claims = [ascending("Remark 5: regret follows eps_n", _in_predicted_order(graphs))]
    for name, result in graphs.items():
        order = {"fusion centre": centre, name: result, "no channel": alone}
        regrets = {key: each.final_regret / 5 for key, each in order.items()}
        claims.append(ascending(f"The {name} graph lies between the two references", regrets))
    results = {**graphs, "fusion centre": centre, "no channel": alone}
    table = [["network", "eps_n", "group regret", "over the fusion centre's", "pulls that collide"]]
    figure, (everything, close_up) = drawing.panels(2, 4.8, 3.6)
    for name, result in results.items():
        eps_n = f"{graph_index(result.scenario):.2f}" if name in graphs else "-"
        ratio = str(ratio_estimate(result.final_regret, centre.final_regret))
        table.append([name, eps_n, str(result.regret), ratio, f"{result.collision_share:.1%}"])
        for axes in [everything] if result is alone else [everything, close_up]:
            draw_curve(axes, result, name)
    close_up.legend().remove()
    caption = "Selective learning; on the right, without the curve for no channel"
    return Section(
        "Collisions",
        "The paper does not simulate this. Selective learning in `channel-access` on each of the "
        f"five graphs, at the default kappa; {runs:,} runs each. Differences are per agent.",
        claims,
        {"Selective learning": table},
        {"collisions": (caption, figure)},
    )


def _in_predicted_order(results: dict[str, Result]) -> dict[str, Floats]:
    order = sorted(results, key=lambda name: graph_index(results[name].scenario))
    return {name: results[name].final_regret / 5 for name in order}
