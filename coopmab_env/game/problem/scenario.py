"""The scenario: everything that defines the problem, checked when it is made."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import tomli_w
from scipy import sparse

from coopmab_env.basics import limits
from coopmab_env.basics.arrays import Floats, Ints
from coopmab_env.basics.checks import by_name, flag, real, whole
from coopmab_env.basics.files import PathLike, write_atomically
from coopmab_env.basics.plain import plain
from coopmab_env.game.arms.bias import checked_bias
from coopmab_env.game.arms.defaults import PAPER_ARMS, are_default, default_arms
from coopmab_env.game.arms.families import ArmFamily
from coopmab_env.game.arms.settings import (
    arms_to_settings,
    checked_arms,
    is_built_in,
    prior_of,
)
from coopmab_env.game.graphs import mixing
from coopmab_env.game.graphs.names import graph_name
from coopmab_env.game.graphs.sources import as_topology
from coopmab_env.game.graphs.topology import Label, Topology
from coopmab_env.game.graphs.values import in_agent_order
from coopmab_env.game.problem.combinations import check_combinations
from coopmab_env.game.problem.fields import by, changed_fields, declarations, declared, one_of
from coopmab_env.game.problem.rules import Layout, Rules

SCENARIO_FORMAT = 4
_ALWAYS_STATED = (  # in `settings`. The other fields are left out at their defaults
    *("graph", "arms", "horizon", "reward_model", "channel", "message_size", "dtype"),
    *("link_failure", "mix_every", "message_noise", "weights", "sensing"),
)
_ENGINES = {"compiled": True, "tensors": True}
_BUT_UPPER_BOUNDS = _ENGINES | {"lower_bound": True}
_ANYWHERE = _BUT_UPPER_BOUNDS | {"upper_bounds": True}


def _checked_activity(name: str, activity: Any, scenario: "Scenario") -> float | tuple[float, ...]:
    activity = in_agent_order(name, activity, scenario.nodes)
    if not isinstance(activity, list | tuple) and getattr(activity, "ndim", 0) == 0:
        return real(name, activity, 0, 1)
    if len(activity) != scenario.n_agents:
        raise ValueError(
            f"activity must be one number, or one for each of the {scenario.n_agents} agents, "
            f"got {len(activity)}"
        )
    each = tuple(real(f"activity[{k}]", chance, 0, 1) for k, chance in enumerate(activity))
    return each if len(set(each)) > 1 else each[0]


def _checked_bias(name: str, bias: Any, scenario: "Scenario") -> Any:
    bias = in_agent_order(name, bias, scenario.nodes)
    return checked_bias(bias, scenario.arms, scenario.n_agents)


def _checked_weights(name: str, weights: Any, scenario: "Scenario") -> mixing.Weights:
    if not isinstance(weights, Mapping):
        weights = in_agent_order(name, weights, scenario.nodes, axes=2)
    return mixing.checked_weights(scenario.topology, weights)


def _checked_graph(name: str, graph: Any, scenario: "Scenario") -> str | Topology:
    return (graph_name(graph) if isinstance(graph, str) else None) or as_topology(graph)


def _graph_to_file(graph: str | Topology) -> Any:
    if isinstance(graph, str):
        return graph
    edges = [(graph.nodes[a], graph.nodes[b]) for a, b in graph.edges.tolist()]
    return {"nodes": graph.nodes, "edges": edges}


def _checked_kappa(name: str, kappa: Any, scenario: "Scenario") -> float | None:
    if kappa is None:
        return None
    if mixing.checked_weights(scenario.topology, scenario.weights) != "laplacian":
        raise ValueError("kappa sets the 'laplacian' weights; leave it out with any others")
    return mixing.checked_kappa(scenario.topology, kappa)


@dataclasses.dataclass(frozen=True)
class Scenario:
    """A cooperative bandit problem. The defaults are the paper's Example 1.

    Attributes:
        graph: A name such as "ring:8", a file, a networkx graph or an adjacency matrix. Anything
            but a name is copied, so the scenario does not depend on it afterwards.
        arms: `Gaussian`, `Bernoulli`, `Uniform`, `Empirical` or your own `ArmFamily`. Where rewards
            collide, the default is the arms of `channel-access`.
        horizon: Rounds in an episode, T.
        reward_model: "unconstrained", "constrained" (a collision pays 0) or "split".
        channel: "consensus" (the running consensus) or "none" (own samples only).
        kappa: The step in P = I - kappa / d_max * L. None means d_max / (d_max + 1).
        message_size: Above 0, agents also write messages of this length.
        dtype: Of observations, "float32" or "float64".
        link_failure: The chance that an edge is down, for each edge and round.
        mix_every: Agents exchange after every this many rounds.
        message_noise: The sd of Gaussian noise on the totals and messages that an agent sends.
        weights: "laplacian", "metropolis", or a symmetric, doubly stochastic matrix in agent order.
        sensing: Whether a collided pull still reveals its sample.
        talk: "always", or "chosen": a link is then live only if one of its ends talks.
        talk_price: What each number sent over a link costs its sender, in reward.
        inbox: Whether written messages arrive one by one, and are not averaged.
        agent_bias: How far each agent's own means lie from the team's: a standard deviation, or
            a table `[M, N]`.
        collision_flag: Whether agents are told that they collided.
        delay: Each hop from an agent to its neighbours takes `delay + 1` rounds.
        switch_rate: After each round, the chance that the arms' means are drawn afresh.
        activity: The chance that an agent is awake in a round: one number, or one for each agent.
        vocabulary: Above 0, each entry of a message is a word: an integer below this number.
        groups: The number of hidden groups, each with means of its own, that agents are dealt into.
    """

    graph: Any = declared("paw", _checked_graph, _graph_to_file, **_ANYWHERE)
    arms: ArmFamily = declared(
        PAPER_ARMS,
        lambda name, arms, scenario: checked_arms(arms),
        arms_to_settings,
        **_ANYWHERE | dict.fromkeys(_ENGINES, is_built_in),
    )
    horizon: int = declared(1000, by(whole, 1, limits.MAX_HORIZON), **_ANYWHERE)
    reward_model: str = declared(
        "unconstrained",
        one_of("unconstrained", "constrained", "split"),
        **dict.fromkeys(_ANYWHERE, ("constrained", "split")),
    )
    channel: str = declared(
        "consensus", one_of("consensus", "none"), **dict.fromkeys(_BUT_UPPER_BOUNDS, ("none",))
    )
    kappa: float | None = declared(None, _checked_kappa, **_ANYWHERE)
    message_size: int = declared(0, by(whole, 0, limits.MAX_MESSAGE_SIZE), **_ANYWHERE)
    dtype: str = declared("float32", one_of("float32", "float64"), **_ANYWHERE)
    link_failure: float = declared(0.0, by(real, 0, 1), **_BUT_UPPER_BOUNDS)
    mix_every: int = declared(1, by(whole, 1, limits.MAX_HORIZON), **_BUT_UPPER_BOUNDS)
    message_noise: float = declared(0.0, by(real, 0), **_BUT_UPPER_BOUNDS)
    weights: Any = declared(
        "laplacian",
        _checked_weights,
        lambda weights: weights if isinstance(weights, str) else {"edges": weights},
        **_ANYWHERE,
    )
    sensing: bool = declared(True, by(flag), **_ANYWHERE)
    talk: str = declared(
        "always", one_of("always", "chosen"), **dict.fromkeys(_BUT_UPPER_BOUNDS, ("chosen",))
    )
    talk_price: float = declared(0.0, by(real, 0), **_ENGINES)
    inbox: bool = declared(False, by(flag), **_ANYWHERE)
    agent_bias: Any = declared(0.0, _checked_bias, **_ENGINES)
    collision_flag: bool = declared(True, by(flag), **_ANYWHERE)
    delay: int = declared(0, by(whole, 0, limits.MAX_DELAY), **_ENGINES)
    switch_rate: float = declared(0.0, by(real, 0, 1), **_ENGINES)
    activity: Any = declared(1.0, _checked_activity, **_ENGINES)
    vocabulary: int = declared(0, by(whole, 0, limits.MAX_MESSAGE_SIZE), **_ANYWHERE)
    groups: int = declared(1, by(whole, 1, limits.MAX_AGENTS), **_ENGINES)

    def __post_init__(self) -> None:
        for name, field in declarations(self).items():
            object.__setattr__(self, name, field.check(name, getattr(self, name), self))
        if are_default(self.arms):
            object.__setattr__(self, "arms", default_arms(self.reward_model != "unconstrained"))
        check_combinations(self)

    @functools.cached_property
    def topology(self) -> Topology:
        """The graph, in agent order."""
        return as_topology(self.graph)

    @functools.cached_property
    def edge_weights(self) -> Floats:
        """P's entry on each of `topology.edges`."""
        return mixing.edge_weights(self.topology, self.weights, self.kappa)

    @functools.cached_property
    def mixing(self) -> sparse.csr_array:
        """The consensus matrix P, `[M, M]`, as a SciPy sparse array. Do not write to it."""
        return mixing.mixing_matrix(self.topology, self.edge_weights)

    @property
    def edge_index(self) -> Ints:
        """The links in both directions, as PyTorch Geometric takes them: integers `[2, 2 E]`.

        Row 0 holds the senders. Column E + e is column e reversed.
        """
        edges = self.topology.edges.T
        return np.concatenate([edges, edges[::-1]], axis=1).astype(np.int64, order="C")

    @functools.cached_property
    def rules(self) -> Rules:
        """What the agents may know."""
        max_degree = int(self.topology.degrees.max())
        chosen = self.talk == "chosen"
        rows = max_degree * self.inbox
        repeated = declarations(self).keys() & {field.name for field in dataclasses.fields(Rules)}
        return Rules(
            **{name: getattr(self, name) for name in repeated},
            n_agents=self.n_agents,
            n_arms=self.n_arms,
            sigma=float(self.arms.sigma),
            layout=Layout(self.n_arms, self.message_size, chosen, rows, self.vocabulary),
            max_degree=max_degree,
            private_means=bool(self.agent_bias),
            prior=prior_of(self.arms),
            _find_gap=functools.partial(mixing.spectral_gap, self.mixing),
            _edge_index=self.edge_index,
        )

    @property
    def nodes(self) -> list[Label]:
        """The nodes' labels: `agent_i` sits at `nodes[i]`."""
        return list(self.topology.nodes)

    @property
    def n_agents(self) -> int:
        """M."""
        return len(self.topology.nodes)

    @property
    def n_arms(self) -> int:
        """N."""
        return int(self.arms.n_arms)

    def replace(self, **changes: Any) -> "Scenario":
        """Return a copy with some fields changed, checked like a new scenario."""
        changes = by_name("scenario key", changes.items(), declarations(self))
        changes_graph_alone = "graph" in changes and "weights" not in changes
        if changes_graph_alone and isinstance(self.weights, mixing.EdgeWeights):
            raise ValueError("this scenario's weights belong to its graph; replace them together")
        return dataclasses.replace(self, **changes) if changes else self

    def settings(self) -> dict[str, Any]:
        """Return plain data, free of other files, from which `Scenario(**settings)` is this one."""
        stated = {*_ALWAYS_STATED, *changed_fields(self)}
        return {
            name: plain(field.to_file(value))
            for name, field in declarations(self).items()
            if name in stated and (value := getattr(self, name)) is not None
        }

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the scenario as TOML, for `load_scenario`."""
        text = tomli_w.dumps({"format": SCENARIO_FORMAT, **self.settings()}, indent=2)
        write_atomically(path, text, overwrite=overwrite)
