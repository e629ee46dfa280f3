"""The explore-exploit indices of a graph and of its nodes, from the spectrum of P.

Each function takes any graph that `Scenario` takes, or a `Scenario` for its own weights.
"""

from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.game.graphs.mixing import other_moduli
from coopmab_env.game.problem.scenario import Scenario

MAX_NODES = 2000
MAX_REPEATED_WORK = 5e11  # M^2 * distinct eigenvalues * repeated ones; a ring of 1,189 nodes


def consensus_matrix(graph: Any, kappa: float | None = None) -> Floats:
    """Return P = I - kappa / d_max * L, `[M, M]`. By default kappa is d_max / (d_max + 1)."""
    matrix: Floats = _scenario(graph, kappa).mixing.toarray()
    return matrix


def spectral_gap(graph: Any, kappa: float | None = None) -> float:
    """Return 1 - max |lambda_p| over p >= 2: the share of disagreement that a round removes."""
    return float(1 - other_moduli(consensus_matrix(graph, kappa)).max(initial=0))


def graph_index(graph: Any, kappa: float | None = None) -> float:
    """Return eps_n = sqrt(M) * sum over p >= 2 of |lambda_p| / (1 - |lambda_p|)."""
    moduli = other_moduli(consensus_matrix(graph, kappa))
    return float(np.sqrt(len(moduli) + 1) * np.sum(moduli / (1 - moduli)))


def nodal_index(graph: Any, kappa: float | None = None) -> Floats:
    """Return eps_c, `[M]`, in agent order. Lower is better.

        eps_c(k) = M * sum over p >= 1, j >= 2 of |l_p l_j| / (1 - |l_p l_j|) * a_pj(k)

    The sums run over P's distinct eigenvalues l, with projectors E, so no eigenbasis enters.
    a_pj(k) is the positive (or the larger) part of the sum over d of E_p[k, d] E_j[k, d]. That
    sum is 0 for p != j, and has no negative term for p = j. So a_pj(k) is the sum of the terms'
    absolute values, halved when p != j.
    """
    values, vectors = np.linalg.eigh(consensus_matrix(graph, kappa))
    size = len(values)
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > 1e-10 * (1 - values[0]) + 1e-14)
    sizes = np.diff(starts, append=size)
    simple, repeated = sizes == 1, sizes > 1
    if size**2 * len(starts) * repeated.sum() > MAX_REPEATED_WORK:
        raise ValueError(
            f"eps_c is too costly for {size:,} nodes with {repeated.sum()} repeated eigenvalues; "
            "it is available for every graph of up to 1,000 nodes"
        )
    products = np.abs(np.outer(values[starts], values[starts]))
    products[:, -1] = 0  # j >= 2, and the eigenvalue 1 comes last
    weights = products / (1 - products) * (1 + np.eye(len(starts))) / 2
    weights = (weights + weights.T) / 2  # a_pj is symmetric

    # For a simple eigenvalue |E_p[k, d]| = |u_p[k]| |u_p[d]|, so those sums factor.
    single = np.abs(vectors[:, starts[simple]])
    overlaps = weights[np.ix_(simple, simple)] * (single.T @ single)
    index: Floats = np.sum(single @ overlaps * single, axis=1)
    if repeated.any():
        shared = np.ascontiguousarray(vectors[:, np.repeat(repeated, sizes)].T)
        firsts = np.cumsum(sizes[repeated]) - sizes[repeated]
        among, across = weights[np.ix_(repeated, repeated)], weights[np.ix_(repeated, simple)]
        for node in range(size):
            terms = shared * shared[:, node, None]
            rows = np.abs([part.sum(axis=0) for part in np.split(terms, firsts[1:])])  # |E_p[k]|
            index[node] += np.sum(rows @ rows.T * among)
            index[node] += 2 * np.sum(rows @ single * across * single[node])
    return np.where(index < 1e-12, 0, size * index)


def information_centrality(graph: Any) -> Floats:
    """Return 1 / (a node's summed effective resistance to all others), `[M]`. Higher is better."""
    laplacian = _scenario(graph, None).topology.laplacian().toarray()
    size = len(laplacian)
    if size == 1:
        return np.array([np.inf])
    own = np.linalg.inv(laplacian + 1 / size).diagonal() - 1 / size  # of L's pseudo-inverse
    centrality: Floats = 1 / (size * own + own.sum())
    return centrality


def _scenario(graph: Any, kappa: float | None) -> Scenario:
    scenario = graph if isinstance(graph, Scenario) else Scenario(graph=graph)
    if scenario.n_agents > MAX_NODES:
        raise ValueError(
            f"the graph has {scenario.n_agents:,} nodes, but its analysis needs dense matrices "
            f"and is limited to {MAX_NODES:,}. It can still be simulated"
        )
    return scenario if kappa is None else scenario.replace(kappa=kappa)
