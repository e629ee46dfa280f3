"""What the paper's theory predicts for a network: its indices, and its bounds."""

from coopmab_env.paper.bounds import (
    Bound,
    concentration_bound,
    incorrect_pulls_bound,
    regret_lower_bound,
    regret_upper_bound,
    suboptimal_pulls_bound,
)
from coopmab_env.paper.indices import (
    consensus_matrix,
    graph_index,
    information_centrality,
    nodal_index,
    spectral_gap,
)

__all__ = [
    "Bound",
    "concentration_bound",
    "consensus_matrix",
    "graph_index",
    "incorrect_pulls_bound",
    "information_centrality",
    "nodal_index",
    "regret_lower_bound",
    "regret_upper_bound",
    "spectral_gap",
    "suboptimal_pulls_bound",
]
