"""The scenario: everything that defines the problem, checked when it is made."""

import dataclasses
import functools
from typing import Any

from scipy import sparse

from coopmab_env.arms.bias import checked_bias
from coopmab_env.arms.families import (
    ArmFamily,
    Gaussian,
)
from coopmab_env.arms.settings import arms_to_settings, checked_arms
from coopmab_env.basics import limits
from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.checks import choice, flag, real, whole
from coopmab_env.basics.files import PathLike, write_atomically
from coopmab_env.basics.toml import plain, to_toml
from coopmab_env.graphs import mixing
from coopmab_env.graphs.names import graph_name
from coopmab_env.graphs.sources import as_topology
from coopmab_env.graphs.topology import Label, Topology
from coopmab_env.problem.pitfalls import warn_of_pitfalls
from coopmab_env.problem.rules import Layout, Rules

SCENARIO_FORMAT = 2
_SINCE_FORMAT_2 = {"talk", "talk_price", "inbox", "agent_bias", "collision_flag"}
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
        talk: "always", or "chosen": a link is then live only if one of its ends talks.
        talk_price: What each number sent over a link costs its sender, in reward.
        inbox: Whether written messages arrive one by one, and are not averaged.
        agent_bias: How far each agent's own means lie from the team's: a standard deviation, or
            a table `[M, N]`.
        collision_flag: Whether agents are told that they collided.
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
    talk: str = "always"
    talk_price: float = 0.0
    inbox: bool = False
    agent_bias: Any = 0.0
    collision_flag: bool = True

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
        settle("talk", choice("talk", self.talk, ["always", "chosen"]))
        settle("talk_price", real("talk_price", self.talk_price, low=0))
        for switch in "sensing", "inbox", "collision_flag":
            settle(switch, flag(switch, getattr(self, switch)))
        name = graph_name(self.graph) if isinstance(self.graph, str) else None
        settle("graph", name or as_topology(self.graph))
        settle("weights", mixing.checked_weights(self.topology, self.weights))
        if self.kappa is not None:
            if self.weights != "laplacian":
                raise ValueError("kappa sets the 'laplacian' weights; leave it out with any others")
            settle("kappa", mixing.checked_kappa(self.topology, self.kappa))
        settle("agent_bias", checked_bias(self.agent_bias, self.arms, self.n_agents))
        self._check_combinations()
        warn_of_pitfalls(self.arms, self.rules, self.dtype)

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
        max_degree = int(self.topology.degrees.max())
        chosen = self.talk == "chosen"
        return Rules(
            n_agents=self.n_agents,
            n_arms=self.n_arms,
            horizon=self.horizon,
            sigma=float(self.arms.sigma),
            reward_model=self.reward_model,
            channel=self.channel,
            layout=Layout(self.n_arms, self.message_size, chosen, max_degree * self.inbox),
            sensing=self.sensing,
            collision_flag=self.collision_flag,
            talk=self.talk,
            talk_price=self.talk_price,
            inbox=self.inbox,
            max_degree=max_degree,
            _find_gap=functools.partial(mixing.spectral_gap, self.mixing),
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
        for name in _SINCE_FORMAT_2:  # so that what format 1 can hold is written as it was
            if values[name] == getattr(Scenario, name):
                del values[name]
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
        settings = self.settings()
        newer = settings.keys() & _SINCE_FORMAT_2 or "shuffle" in settings["arms"]
        version = SCENARIO_FORMAT if newer else 1
        write_atomically(path, to_toml({"format": version, **settings}), overwrite=overwrite)

    def _check_combinations(self) -> None:
        if self.inbox and not self.message_size:
            raise ValueError("an inbox holds written messages, so it needs a message_size above 0")
        if self.talk == "chosen" and self.channel == "none" and not self.message_size:
            raise ValueError(
                "talk is 'chosen', but without a channel or written messages there is nothing to "
                "send; set talk to 'always', or give a message_size"
            )
        if self.agent_bias and self.rules.collisions:
            raise ValueError(
                "agent_bias is for unconstrained rewards: under collisions the best assignment "
                "would depend on each agent's own means, and not on the team's"
            )
        rows = self.rules.layout.inbox_rows
        limits.check_memory(
            f"an inbox of {rows:,} rows for each of {self.n_agents:,} agents",
            32 * self.n_agents * rows * (self.message_size + 1),
            "Use a graph whose largest degree is lower, or averaged messages",
        )
