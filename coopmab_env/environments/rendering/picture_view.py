"""A round as a picture: who pulls and says what, and the estimates against the true means."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from coopmab_env.basics.arrays import Array, Ints
from coopmab_env.basics.labels import plot_text, shortened
from coopmab_env.environments.rendering.scene import Scene
from coopmab_env.game.graphs.drawing import MOST_LABELS, draw_graph
from coopmab_env.game.problem.scenario import Scenario

_MOST_ARMS = 40  # of more, only the best are shown
_DARK, _LIGHT = colormaps["tab20"](np.arange(20).reshape(10, 2).T)


class Picture:
    """A figure that is built once, and updated for each frame."""

    def __init__(self, scenario: Scenario) -> None:
        figure = Figure(figsize=(9.6, 4), dpi=100)
        self._canvas, self._title = FigureCanvasAgg(figure), figure.suptitle("")
        self._graph = _GraphPanel(figure.add_axes((0, 0.01, 0.38, 0.8)), scenario)
        bottom = 0.3 if hasattr(scenario.arms, "names") and scenario.groups == 1 else 0.13
        self._arms = _ArmsPanel(figure.add_axes((0.46, bottom, 0.52, 0.81 - bottom)), scenario)

    def draw(self, scene: Scene) -> Array:
        """Return a scene as RGB, `[400, 960, 3]`."""
        self._title.set_text(scene.headline)
        self._graph.draw(scene)
        self._arms.draw(scene)
        self._canvas.draw()
        return np.array(self._canvas.buffer_rgba())[..., :3].copy()


def _agent_colours(scene: Scene) -> Array:
    """A colour stands for the agent's group if there are several, with words for its arm."""
    scenario = scene.scenario
    if scenario.groups > 1:
        return np.asarray(_LIGHT[scene.groups % 10])
    if scenario.vocabulary:
        return np.where(scene.arms[:, None] < 0, 1.0, _LIGHT[scene.arms % 10])
    return np.asarray(colormaps["Set2"](np.arange(scenario.n_agents) % 7))


class _GraphPanel:
    """Each node shows its pull, and a bubble beside it the words or the recorded arm's name."""

    def __init__(self, axes: Axes, scenario: Scenario) -> None:
        names, numbers = getattr(scenario.arms, "names", ()), map(str, range(scenario.n_arms))
        are_named = names and (getattr(scenario.arms, "shuffle", False) or [*names] != [*numbers])
        has_bubbles = scenario.vocabulary or are_named
        key = {
            "a bubble is what it says": scenario.vocabulary,
            "its colour is its hidden group": scenario.groups > 1,
            "zz is asleep": scenario.activity != 1,
        }
        legend = "; ".join(text for text, applies in key.items() if applies)
        axes.set_title(f"The arm pulled at each node\n{legend}".strip(), fontsize=10)
        self._nodes = draw_graph(axes, scenario.topology, labelled=not has_bubbles)
        self._places = np.asarray(self._nodes.get_offsets())
        places = self._places if scenario.n_agents <= MOST_LABELS else self._places[:0]
        self._pulls = [axes.text(x, y, "", ha="center", va="center", zorder=4) for x, y in places]
        outwards = places / np.maximum(np.linalg.norm(places, axis=1, keepdims=True), 1e-9)
        offsets = (0.47, 0.38) * outwards
        if not scenario.vocabulary:  # names are long, so they go above or below
            offsets = np.where(places[:, 1:] > -0.05, (0, 0.34), (0, -0.34))
        self._bubbles = [
            axes.annotate(
                "",
                place,
                place + offset,
                ha="center",
                va="center",
                fontsize=9,
                bbox={"boxstyle": "round", "fc": "white", "lw": 0.5},
                arrowprops={"arrowstyle": "-", "lw": 0.5, "shrinkB": 11},
            )
            for place, offset in zip(places, offsets, strict=True)
        ]
        if has_bubbles:
            axes.set(xlim=(-1.85, 1.85), ylim=(-1.6, 1.55))
        self._live = LineCollection([], colors="C0", linewidths=3, zorder=2, label="live link")
        (self._talkers,) = axes.plot([], [], "o", mfc="none", mec="C0", mew=2, label="talked")
        self._talkers.set_markersize(float(np.sqrt(self._nodes.get_sizes()[0])) + 7)
        if scenario.talk == "chosen":
            axes.add_collection(self._live)
            axes.legend(
                ncols=2, loc="center", bbox_to_anchor=(0.5, 0.02), frameon=False, markerscale=0.4
            )

    def draw(self, scene: Scene) -> None:
        self._nodes.set_facecolor(_agent_colours(scene).tolist())
        self._nodes.set_edgecolor(np.where(scene.collided, "red", "0.2").tolist())
        self._nodes.set_linewidth(np.where(scene.collided, 3, 0.5).tolist())
        for agent, (pull, bubble) in enumerate(zip(self._pulls, self._bubbles, strict=True)):
            arm = str(scene.arms[agent]) if scene.step else ""
            pull.set_text("zz" if scene.asleep[agent] else arm)
            words = scene.words[agent]
            bubble.set_text(f"says {words}" if words else plot_text(scene.pulled_name(agent)))
            bubble.set_visible(bool(bubble.get_text()))
            is_coloured = words.isdecimal() and scene.scenario.groups == 1
            if box := bubble.get_bbox_patch():
                box.set_facecolor(tuple(_LIGHT[int(words) % 10]) if is_coloured else "white")
        if scene.scenario.talk == "chosen":
            live = scene.scenario.topology.edges[scene.live_edges]
            self._live.set_segments(list(self._places[live]))
            self._talkers.set_data(*self._places[scene.talkers].T)


class _ArmsPanel:
    """Each arm's true mean, and every agent's estimate of it."""

    def __init__(self, axes: Axes, scenario: Scenario) -> None:
        self._axes, n_shown = axes, min(scenario.n_arms, _MOST_ARMS)
        is_whole = n_shown == scenario.n_arms
        label = "arm" if is_whole else f"the {n_shown} best of {scenario.n_arms:,} arms"
        axes.set(xlabel=label, ylabel="mean", xlim=(-0.6, n_shown - 0.4))
        axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
        self._x = np.arange(n_shown) + np.linspace(-0.35, 0.35, scenario.n_agents + 2)[1:-1, None]
        colours = _DARK[np.arange(scenario.groups) % 10] if scenario.groups > 1 else ["black"]
        self._truths = [axes.plot([], [], color=colour, zorder=5)[0] for colour in colours]
        self._truths[0].set_label("true mean")
        size = 22 if n_shown <= 20 else 8
        self._estimates = axes.scatter([0], [0], s=size, color="0.6", label="estimate", zorder=3)
        self._rings = [
            axes.plot([], [], "o", ms=10, mfc="none", mec=colour, zorder=4)[0]
            for colour in ("black", "red")
        ]
        self._rings[0].set_label("pulled")
        if scenario.rules.collisions:
            self._rings[1].set_label("collided")
        axes.legend(ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)

    def draw(self, scene: Scene) -> None:
        arms = self._label_arms(scene)
        means = scene.means[:, arms]
        ends = np.arange(len(arms))[:, None] + np.array([-0.4, 0.4, np.nan])
        for line, own in zip(self._truths, means, strict=True):
            line.set_data(ends.ravel(), np.repeat(own, 3))
        spread = np.ptp(means)
        margin = max(0.3 * spread, min(0.7 * scene.scenario.rules.sigma, 2 * spread or np.inf)) or 1
        low, high = means.min() - margin, means.max() + margin
        self._axes.set_ylim(low, high)
        estimates = np.clip(scene.seen.means, low, high)
        shown = np.where(scene.seen.counts > 0, estimates, np.nan)[:, arms]
        self._estimates.set_offsets(np.stack([self._x.ravel(), shown.ravel()], axis=1))
        colours = np.repeat(_agent_colours(scene), len(arms), axis=0)
        if scene.scenario.vocabulary and scene.scenario.groups == 1:
            colours = np.tile(_LIGHT[arms % 10], (len(shown), 1))
        self._estimates.set_color(colours.tolist())
        for ring, chosen in zip(self._rings, [~scene.collided, scene.collided], strict=True):
            pulled = (scene.arms[:, None] == arms) & chosen[:, None]
            ring.set_data(self._x[pulled], shown[pulled])

    def _label_arms(self, scene: Scene) -> Ints:
        """Return the arms to show. With groups a place holds several arms, and so has no name."""
        arms = np.sort(np.argsort(-scene.means.max(axis=0), kind="stable")[:_MOST_ARMS])
        if len(scene.names) == 1 or len(arms) < scene.scenario.n_arms:
            names = [scene.names[0][arm] if len(scene.names) == 1 else str(arm) for arm in arms]
            labels = [plot_text(shortened(name)) for name in names]
            fits = len(labels) * (1 + max(map(len, labels))) <= 72
            rotation, size = (0, 9) if fits else (90, 7)
            self._axes.set_xticks(range(len(arms)), labels, rotation=rotation, fontsize=size)
        return arms
