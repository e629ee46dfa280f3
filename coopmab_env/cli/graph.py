"""`coopmab graph`."""

import glob
import itertools
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from coopmab_env import network
from coopmab_env.basics.labels import plot_text, printable
from coopmab_env.basics.run_folder import RunFolder
from coopmab_env.basics.tables import aligned, to_json
from coopmab_env.cli import options
from coopmab_env.cli.output import chosen_folder, note
from coopmab_env.game.problem.scenario import Scenario


def command(
    graphs: Annotated[list[str], Argument(help="Names such as house or ring:8, or files.")],
    kappa: Annotated[
        float | None,
        Option(help="The consensus step size. By default d/(d+1), for the largest degree d."),
    ] = None,
    out: Annotated[
        Path | None, Option(help="A folder or .png file; by default a new folder in results/.")
    ] = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Show what the theory predicts for graphs, and draw them."""
    from coopmab_env.basics import drawing

    scenarios = {graph: Scenario(graph=graph, kappa=kappa) for graph in graphs}
    analyses = sorted(itertools.starmap(_analyse, scenarios.items()), key=lambda a: a["eps_n"])
    is_file = out is not None and out.suffix.lower() == ".png"
    where, name = (out.parent, out.name) if out and is_file else (out, "graph.png")
    with chosen_folder(where, "graph") as folder:
        RunFolder(folder, [glob.escape(name)], overwrite, has_flags=True).share()
        blocks = [*map(_text, analyses), *([_ranking(analyses)] if len(analyses) > 1 else [])]
        print(to_json(analyses) if json else "\n\n".join(blocks), flush=True)
        drawing.write_picture(folder / name, lambda: _figure(analyses, scenarios), overwrite)
    note(f"Saved in {folder}")


def _analyse(name: str, scenario: Scenario) -> dict[str, Any]:
    columns = {
        "agent": [f"agent_{agent}" for agent in range(scenario.n_agents)],
        "node": scenario.nodes,
        "degree": scenario.topology.degrees.tolist(),
        "information_centrality": network.information_centrality(scenario).tolist(),
        "eps_c": network.nodal_index(scenario).tolist(),
    }
    return {
        "graph": name,
        "edges": len(scenario.topology.edges),
        "eps_n": network.graph_index(scenario),
        "spectral_gap": network.spectral_gap(scenario),
        "agents": [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ],
    }


def _text(analysis: dict[str, Any]) -> str:
    agents = analysis["agents"]
    rows = [["agent", "node", "degree", "information centrality", "eps_c"]]
    for each in agents:
        indices = f"{each['information_centrality']:.4g}", f"{each['eps_c']:.3f}"
        rows.append([each["agent"], each["node"], each["degree"], *indices])

    def level(agent: dict[str, Any]) -> float:
        return float(f"{agent['eps_c']:.7g}")

    tiers = itertools.groupby(sorted(agents, key=level), key=level)
    order = " < ".join(" = ".join(str(agent["node"]) for agent in tier) for _, tier in tiers)
    return (
        f"{printable(analysis['graph'])}: {len(agents)} nodes, {analysis['edges']} edges, "
        f"eps_n {analysis['eps_n']:,.3f}, spectral gap {analysis['spectral_gap']:.4g}\n"
        f"{aligned(rows, left=2)}\nPredicted order of nodes, least regret first: {printable(order)}"
    )


def _ranking(analyses: list[dict[str, Any]]) -> str:
    rows = [["rank", "graph", "nodes", "eps_n", "spectral gap"]] + [
        [rank, a["graph"], len(a["agents"]), f"{a['eps_n']:,.3f}", f"{a['spectral_gap']:.4g}"]
        for rank, a in enumerate(analyses, 1)
    ]
    return f"Predicted order of graphs, least regret first:\n{aligned(rows, left=2)}"


def _figure(analyses: list[dict[str, Any]], scenarios: dict[str, Scenario]) -> Any:
    """Draw each graph in a panel, with its nodes coloured by eps_c on a scale of its own."""
    from matplotlib.figure import Figure

    from coopmab_env.game.graphs.drawing import draw_graph

    columns = min(3, len(analyses))
    rows = -(-len(analyses) // columns)
    figure = Figure(figsize=(4.8 * columns, 4 * rows), layout="constrained")
    for place, analysis in enumerate(analyses, 1):
        name, eps_c = analysis["graph"], [agent["eps_c"] for agent in analysis["agents"]]
        axes = figure.add_subplot(rows, columns, place)
        axes.set_title(f"{plot_text(Path(name).name)}\neps_n {analysis['eps_n']:,.2f}")
        nodes = draw_graph(axes, scenarios[name].topology)
        nodes.set_array(eps_c)
        nodes.set_clim(0, max(eps_c) or 1)
        figure.colorbar(nodes, ax=axes, label="eps_c (lower is better)", shrink=0.7)
    return figure
