"""The scenario: everything that defines the problem, checked when it is made."""

import dataclasses
import functools
from typing import Any

import numpy as np
from scipy import sparse

from coopmab_env.arms.families import (
    ArmFamily,
    Gaussian,
    episode_means,
)
from coopmab_env.arms.settings import arms_to_settings, checked_arms
from coopmab_env.basics import limits
from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.checks import choice, real, warn, whole
from coopmab_env.basics.files import PathLike, write_atomically
from coopmab_env.basics.toml import plain, to_toml
from coopmab_env.graphs import mixing
from coopmab_env.graphs.names import graph_name
from coopmab_env.graphs.sources import as_topology
from coopmab_env.graphs.topology import Label, Topology
from coopmab_env.problem.rules import Layout, Rules

SCENARIO_FORMAT = 1
REWARD_MODELS = ("unconstrained", "constrained", "split")
CHANNELS = ("consensus", "none")
PAPER_ARMS = Gaussian(n_arms=10, prior=(0, 10), sigma=30)


@dataclasses.dataclass(frozen=True)
class Scenario:
    """A cooperative bandit problem. The defaults are the paper's Example 1.

    Attributes:
        graph: A name such as "ring:8", a file, a networkx graph or an adjacency matrix. Anything
            but a name is copied, so the scenario does not depend on it afterwards.
        arms: `Gaussian`, `Bernoulli`, `Uniform` or your own `ArmFamily`.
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
    """

    graph: Any = "paw"
    arms: ArmFamily = PAPER_ARMS
    horizon: int = 1000
    reward_model: str = "unconstrained"
    channel: str = "consensus"
    kappa: float | None = None
    message_size: int = 0
    dtype: str = "float32"
    link_failure: float = 0.0
    mix_every: int = 1
    message_noise: float = 0.0
    weights: Any = "laplacian"
    sensing: bool = True

    def __post_init__(self) -> None:
        settle = functools.partial(object.__setattr__, self)
        settle("arms", checked_arms(self.arms))
        settle("horizon", whole("horizon", self.horizon, 1, limits.MAX_HORIZON))
        settle("reward_model", choice("reward_model", self.reward_model, REWARD_MODELS))
        settle("channel", choice("channel", self.channel, CHANNELS))
        settle("message_size", whole("message_size", self.message_size, 0, limits.MAX_MESSAGE_SIZE))
        dtype = getattr(self.dtype, "__name__", self.dtype)  # np.float32 is welcome too
        settle("dtype", choice("dtype", dtype, ["float32", "float64"]))
        settle("link_failure", real("link_failure", self.link_failure, 0, 1))
        settle("mix_every", whole("mix_every", self.mix_every, 1, limits.MAX_HORIZON))
        settle("message_noise", real("message_noise", self.message_noise, low=0))
        if not isinstance(self.sensing, bool | np.bool_):
            raise ValueError(f"sensing must be true or false, got {self.sensing!r}")
        settle("sensing", bool(self.sensing))
        name = graph_name(self.graph) if isinstance(self.graph, str) else None
        settle("graph", name or as_topology(self.graph))
        settle("weights", mixing.checked_weights(self.topology, self.weights))
        if self.kappa is not None:
            if self.weights != "laplacian":
                raise ValueError("kappa sets the 'laplacian' weights; leave it out with any others")
            settle("kappa", mixing.checked_kappa(self.topology, self.kappa))
        self._warn_of_negative_means()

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
        """The consensus matrix P, sparse."""
        return mixing.mixing_matrix(self.topology, self.edge_weights)

    @functools.cached_property
    def rules(self) -> Rules:
        """What the agents may know."""
        return Rules(
            n_agents=self.n_agents,
            n_arms=self.n_arms,
            horizon=self.horizon,
            sigma=float(self.arms.sigma),
            reward_model=self.reward_model,
            channel=self.channel,
            layout=Layout(self.n_arms, self.message_size),
            sensing=self.sensing,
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
        names = [field.name for field in dataclasses.fields(self)]
        changes = {choice("scenario key", key, names): value for key, value in changes.items()}
        if (
            isinstance(self.weights, mixing.EdgeWeights)
            and "graph" in changes
            and "weights" not in changes
        ):
            raise ValueError("this scenario's weights belong to its graph; replace them together")
        return dataclasses.replace(self, **changes) if changes else self

    def settings(self) -> dict[str, Any]:
        """Return plain data, free of other files, from which `Scenario(**settings)` is this one."""
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        values["arms"] = arms_to_settings(self.arms)
        if isinstance(self.graph, Topology):
            nodes = self.graph.nodes
            edges = [(nodes[a], nodes[b]) for a, b in self.graph.edges.tolist()]
            values["graph"] = {"nodes": nodes, "edges": edges}
        if isinstance(self.weights, mixing.EdgeWeights):
            values["weights"] = {"edges": self.weights}
        return {key: plain(value) for key, value in values.items() if value is not None}

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the scenario as TOML, for `load_scenario`."""
        text = to_toml({"format": SCENARIO_FORMAT, **self.settings()})
        write_atomically(path, text, overwrite=overwrite)

    def _warn_of_negative_means(self) -> None:
        if self.reward_model == "unconstrained" or self.n_agents == 1:
            return
        means = episode_means(self.arms, 0, 0, min(4096, 2**20 // self.n_arms))
        needed = min(self.n_agents, self.n_arms)
        share = np.mean((means >= 0).sum(axis=1) < needed)
        if share >= 0.01:
            warn(
                f"in about {share:.0%} of episodes one of the {needed} best arms has a negative "
                "mean. Colliding then pays more than that arm, so regret can fall and a learner "
                "will collide on purpose. Raise the means, as the channel-access scenario does"
            )
