"""Examples 1 and 2: does eps_c order the agents of one graph?"""

import itertools

import numpy as np
from matplotlib.figure import Figure

from coopmab_env.basics import drawing
from coopmab_env.basics.arrays import Floats
from coopmab_env.evaluation.results.result import Result
from coopmab_env.evaluation.results.statistics import difference_estimate, mean_estimate
from coopmab_env.game.arms.families import Gaussian
from coopmab_env.game.problem.scenario_files import load_scenario
from coopmab_env.paper.experiments.claims import (
    FAILS,
    HOLDS,
    Claim,
    Section,
    alike,
    ascending,
    printed,
)
from coopmab_env.paper.experiments.lab import Lab, curves_and_gaps
from coopmab_env.paper.indices import information_centrality, nodal_index


def example1(lab: Lab) -> Section:
    """Table 1 and Figure 1."""
    result = lab.play("Example 1", load_scenario("paper/example1"), lab.runs, per_agent=True)
    eps_c = nodal_index("paw")
    claims = [
        _printed_kappa("paw"),
        printed("Table 1: eps_c of agents 1 to 3", ["0", "2.31", "2.31"], eps_c[:3]),
        printed("Table 1: eps_c of agent 4", ["5.41"], eps_c[3:]),
        ascending("Regret follows eps_c", _by_agents(result, [1], [2, 3], [4])),
        alike("Agents 2 and 3 fare alike", *_by_agents(result, [2], [3]).values()),
    ]
    return Section(
        "Example 1",
        f"coop-UCB2 on the paw, with 10 arms and 1,000 rounds; {result.runs:,} runs.",
        claims,
        {"Table 1": _table(result)},
        {"figure1": ("Figure 1: each agent's regret on the paw", _figure(result))},
    )


def example2(lab: Lab) -> Section:
    """Table 2 and Figure 2, and the regimes in which agent 5 is ahead of agents 3 and 4."""
    scenario = load_scenario("paper/example2")
    regimes = {}
    for sd, horizon in itertools.product((5, 10), (100, 250, 500, 1000)):
        arms = Gaussian(n_arms=10, prior=(0, sd), sigma=30)
        played = scenario.replace(arms=arms, horizon=horizon)
        label = f"Example 2, prior sd {sd}, T {horizon}"
        regimes[sd, horizon] = lab.play(label, played, lab.runs, per_agent=True)
    result = regimes[5, 1000]
    eps_c, centrality = nodal_index("house"), information_centrality("house")
    claims = [
        _printed_kappa("house"),
        printed("Table 2: eps_c", ["1.4", "1.4", "3.4", "3.4", "2.9"], eps_c),
        printed(
            "Table 2: information centrality", ["0.35", "0.35", "0.28", "0.28", "0.27"], centrality
        ),
        ascending("Regret follows eps_c", _by_agents(result, [1, 2], [5], [3, 4])),
    ]
    figure, (axes,) = drawing.panels()
    for sd in (5, 10):
        pairs = {key[1]: _by_agents(r, [5], [3, 4]) for key, r in regimes.items() if key[0] == sd}
        claims += [
            ascending(f"Agent 5 is ahead of 3 and 4 at prior sd {sd}, T {horizon}", pair)
            for horizon, pair in pairs.items()
        ]
        leads = [difference_estimate(pair["3, 4"], pair["5"]) for pair in pairs.values()]
        axes.errorbar(list(pairs), *np.transpose(leads), marker="o", label=f"prior sd {sd}")
    axes.axhline(0, color=drawing.ink(), lw=1)
    axes.set(xlabel="horizon", ylabel="regret of agents 3 and 4 less that of 5")
    axes.legend(frameon=False)
    return Section(
        "Example 2",
        f"coop-UCB2 on the house, with 10 arms, prior sd 5 and 1,000 rounds unless a row says "
        f"otherwise; {result.runs:,} runs each.",
        claims,
        {"Table 2": _table(result)},
        {
            "figure2": ("Figure 2: each agent's regret on the house", _figure(result)),
            "example2-regimes": ("Above 0, agent 5 is ahead, as eps_c predicts", figure),
        },
    )


def _by_agents(result: Result, *groups: list[int]) -> dict[str, Floats]:
    """Return each group's mean regret in every run. The paper numbers its agents from 1."""
    return {
        ", ".join(map(str, group)): result.part_regret[:, np.subtract(group, 1)].mean(axis=1)
        for group in groups
    }


def _printed_kappa(graph: str) -> Claim:
    topology = load_scenario(graph=graph).topology
    largest = np.linalg.eigvalsh(topology.laplacian().toarray())[-1]
    least = 1 - largest / (topology.degrees.max() - 1)
    return Claim(
        "The printed kappa = d_max / (d_max - 1) gives a consensus",
        "P's eigenvalues are above -1",
        f"least eigenvalue {least:.2f}",
        HOLDS if least > -1 + 1e-9 else FAILS,
    )


def _table(result: Result) -> list[list[str]]:
    scenario = result.scenario
    columns = zip(
        scenario.nodes,
        scenario.topology.degrees,
        information_centrality(scenario),
        nodal_index(scenario),
        result.part_regret.T,
        strict=True,
    )
    return [["agent", "degree", "information centrality", "eps_c", "regret"]] + [
        [str(node), str(degree), f"{centrality:.3f}", f"{eps_c:.3f}", str(mean_estimate(regret))]
        for node, degree, centrality, eps_c, regret in columns
    ]


def _figure(result: Result) -> Figure:
    nodes = enumerate(result.scenario.nodes)
    return curves_and_gaps({f"agent {node}": (result, agent) for agent, node in nodes})
