"""A round as a picture: who pulls what on the graph, and estimates against the true means."""

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from coopmab_env.basics.arrays import Array
from coopmab_env.environments.scene import Scene
from coopmab_env.game.graphs.drawing import MOST_LABELS, draw_graph
from coopmab_env.game.problem.scenario import Scenario


class Picture:
    """A figure that is built once, and updated for each frame."""

    def __init__(self, scenario: Scenario) -> None:
        figure = Figure(figsize=(9.6, 4), dpi=100)
        self._canvas = FigureCanvasAgg(figure)
        self._title = figure.suptitle("")
        graph = figure.add_axes(
            (0, 0.02, 0.38, 0.82),
            title="The arm pulled at each node" + " (zz: asleep)" * (scenario.activity != 1),
        )
        self._nodes = draw_graph(graph, scenario.topology)
        self._colours = colormaps["Set2"](np.arange(scenario.n_agents) % 7)
        self._nodes.set_facecolor(self._colours.tolist())
        labelled = scenario.n_agents if scenario.n_agents <= MOST_LABELS else 0
        places = np.asarray(self._nodes.get_offsets())[:labelled]
        self._pulls = [graph.text(x, y, "", ha="center", va="center", zorder=4) for x, y in places]

        self._places = np.asarray(self._nodes.get_offsets())
        self._live = LineCollection([], colors="C0", linewidths=3, zorder=2, label="live link")
        (self._talkers,) = graph.plot([], [], "o", mfc="none", mec="C0", mew=2, label="talked")
        self._talkers.set_markersize(float(np.sqrt(self._nodes.get_sizes()[0])) + 7)
        if scenario.talk == "chosen":
            graph.add_collection(self._live)
            graph.legend(
                ncols=2, loc="center", bbox_to_anchor=(0.5, 0.02), frameon=False, markerscale=0.4
            )

        self._axes = axes = figure.add_axes((0.45, 0.13, 0.53, 0.68), xlabel="arm", ylabel="mean")
        axes.set_xlim(-0.6, scenario.n_arms - 0.4)
        axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
        self._x = (
            np.arange(scenario.n_arms) + np.linspace(-0.35, 0.35, scenario.n_agents + 2)[1:-1, None]
        )
        (self._truth,) = axes.plot([], [], color="black", label="true mean")
        self._estimates = axes.scatter([0], [0], s=22, color="0.6", label="estimate", zorder=3)
        self._rings = [
            axes.plot([], [], "o", ms=10, mfc="none", mec=colour, label=label, zorder=4)[0]
            for colour, label in [("black", "pulled"), ("red", "collided")]
        ]
        axes.legend(ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)

    def draw(self, scene: Scene) -> Array:
        """Return a scene as RGB, `[400, 960, 3]`."""
        rules, means, fields = scene.scenario.rules, scene.means, scene.seen
        arms, collided = scene.arms, scene.collided
        self._title.set_text(scene.headline)
        self._nodes.set_edgecolor(np.where(collided, "red", "0.2").tolist())
        self._nodes.set_linewidth(np.where(collided, 3, 0.5).tolist())
        for text, arm, sleeps in zip(self._pulls, arms, scene.asleep, strict=False):
            text.set_text("zz" if sleeps else str(arm) if scene.step else "")

        if rules.talk == "chosen":
            live = scene.scenario.topology.edges[scene.live_edges]
            self._live.set_segments(list(self._places[live]))
            self._talkers.set_data(*self._places[scene.talkers].T)

        ends = np.arange(len(means))[:, None] + np.array([-0.4, 0.4, np.nan])
        self._truth.set_data(ends.ravel(), np.repeat(means, 3))
        margin = max(0.3 * np.ptp(means), 0.7 * rules.sigma) or 1
        low, high = means.min() - margin, means.max() + margin
        self._axes.set_ylim(low, high)
        shown = np.where(fields.counts > 0, np.clip(fields.means, low, high), np.nan)
        self._estimates.set_offsets(np.stack([self._x.ravel(), shown.ravel()], axis=1))
        self._estimates.set_color(np.repeat(self._colours, len(means), axis=0).tolist())
        for ring, chosen in zip(self._rings, [~collided, collided], strict=True):
            agents = np.flatnonzero(chosen & (arms >= 0))
            ring.set_data(self._x[agents, arms[agents]], shown[agents, arms[agents]])
        self._canvas.draw()
        return np.array(self._canvas.buffer_rgba())[..., :3].copy()
