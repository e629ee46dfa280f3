"""The weights that agents put on their neighbours, and the consensus matrix P made from them."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import networkx as nx
import numpy as np
from scipy import sparse

from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.checks import choice, real
from coopmab_env.game.graphs.topology import Topology, check_connected, matrix_entries

_TOLERANCE = 1e-6


class EdgeWeights(tuple[float, ...]):
    """A user's matrix, kept as its entry on each edge of `Topology.edges`."""

    __slots__ = ()


Weights: TypeAlias = str | EdgeWeights


def checked_weights(topology: Topology, weights: Any) -> Weights:
    """Return the name of a rule, or the edge weights of a valid consensus matrix."""
    if isinstance(weights, str):
        return choice("weights", weights, ["laplacian", "metropolis"])
    if isinstance(weights, Mapping):  # as scenario files hold them
        lists = {choice("key for weights", key, ["edges"]): v for key, v in weights.items()}
        weights = EdgeWeights(real("a weight", w, 0, 1) for w in np.ravel(lists.get("edges", [])))
    if not isinstance(weights, EdgeWeights):
        weights = _from_matrix(topology, weights)
    if len(weights) != len(topology.edges):
        raise ValueError(f"weights has {len(weights)} entries for {len(topology.edges)} edges")
    used = topology.adjacency(np.array(weights))
    used.eliminate_zeros()
    check_connected(topology.nodes, used, "the graph of non-zero weights")
    given_away = used.sum(axis=1)
    if given_away.max() > 1 + _TOLERANCE:
        raise ValueError(
            f"agent_{given_away.argmax()}'s weights sum to {given_away.max():g}, above 1"
        )
    if given_away.min() > 1 - _TOLERANCE and nx.is_bipartite(nx.from_scipy_sparse_array(used)):
        raise ValueError(
            "weights does not converge: it has the eigenvalue -1. Put some weight on the diagonal"
        )
    return EdgeWeights(weights)


def checked_kappa(topology: Topology, kappa: object) -> float:
    """Return `kappa` if P = I - kappa / d_max * L converges with it."""
    step = real("kappa", kappa)
    if 0 < step < 1:  # L's eigenvalues never exceed 2 d_max
        return step
    limit = _kappa_limit(topology)
    if not 0 < step < limit * (1 - 1e-9):
        raise ValueError(
            f"the consensus does not converge with kappa = {step:g}; "
            f"on this graph it does for 0 < kappa < {limit:.6g}"
        )
    return step


def edge_weights(topology: Topology, weights: Weights, kappa: float | None) -> Floats:
    """Return P's entry on each edge, `[E]`. By default kappa is d_max / (d_max + 1)."""
    degrees = topology.degrees
    if isinstance(weights, EdgeWeights):
        return np.array(weights, dtype=np.float64)
    if weights == "metropolis":
        metropolis: Floats = 1 / (1 + degrees[topology.edges].max(axis=1))
        return metropolis
    most = max(1, int(degrees.max()))
    return np.full(len(topology.edges), 1 / (most + 1) if kappa is None else kappa / most)


def mixing_matrix(topology: Topology, on_edges: Floats) -> sparse.csr_array:
    """Return P: `on_edges` off the diagonal, and on it whatever makes each row sum to 1."""
    neighbours = topology.adjacency(on_edges)
    matrix = sparse.csr_array(neighbours + sparse.diags_array(1 - neighbours.sum(axis=1)))
    matrix.sort_indices()
    return matrix


def other_moduli(matrix: Floats) -> Floats:
    """Return the moduli of a dense P's eigenvalues, without the eigenvalue 1."""
    moduli = np.abs(np.linalg.eigvalsh(matrix)[:-1])
    return np.where(moduli < 1e-13, 0, moduli)


def spectral_gap(matrix: sparse.csr_array) -> float:
    """Return 1 less the largest of `other_moduli`, for a sparse P of any size."""
    from scipy.sparse.linalg import ArpackNoConvergence, eigsh  # slow to import

    if matrix.shape[0] <= 2000:
        return float(1 - other_moduli(matrix.toarray()).max(initial=0))
    how = {"v0": np.cos(np.arange(matrix.shape[0]) ** 2.0), "return_eigenvectors": False}
    try:
        return float(1 - np.abs(eigsh(matrix, 2, maxiter=200, **how)).min())
    except ArpackNoConvergence:  # a tiny gap means narrow cuts, and so a cheap factorisation
        second = eigsh(matrix.tocsc(), 2, sigma=1 + 1e-12, **how).min()
    if 2 * matrix.diagonal().min() - 1 >= -second:  # Gershgorin's bound on the least eigenvalue
        return float(1 - second)
    return float(1 - max(second, -eigsh(matrix.tocsc(), 1, sigma=-1 - 1e-12, **how)[0]))


def _from_matrix(topology: Topology, weights: Any) -> EdgeWeights:
    matrix = matrix_entries(weights, "weights").tocsr()
    size = len(topology.nodes)
    if matrix.shape[0] != size:
        raise ValueError(f"weights has shape {matrix.shape}, but the graph has {size} agents")
    for axis, name in [(1, "row"), (0, "column")]:
        sums = matrix.sum(axis=axis)
        if abs(sums[worst := np.abs(sums - 1).argmax()] - 1) > _TOLERANCE:
            raise ValueError(
                f"weights must be doubly stochastic, but {name} {worst} sums to {sums[worst]:.7g}"
            )
    if abs(matrix - matrix.T).max() > _TOLERANCE:
        raise ValueError("weights must be symmetric, so that a failed link loses no samples")
    stray = sparse.triu(matrix - matrix.multiply(topology.adjacency()), 1).nonzero()
    if len(stray[0]):
        raise ValueError(
            f"weights links agent_{stray[0][0]} and agent_{stray[1][0]}, which share no edge"
        )
    return EdgeWeights(matrix[tuple(topology.edges.T)].tolist() if size > 1 else [])


def _kappa_limit(topology: Topology) -> float:
    """Return the kappa at which P's least eigenvalue reaches -1."""
    from scipy.sparse.linalg import eigsh  # slow to import

    degrees = topology.degrees
    if len(degrees) == 1:
        return np.inf
    if degrees.min() == degrees.max() and nx.is_bipartite(topology.to_networkx()):
        return 1.0
    if len(degrees) <= 1000:
        largest = np.linalg.eigvalsh(topology.laplacian().toarray())[-1]
    else:  # an iterative estimate falls short, so round it up
        start = np.cos(np.arange(len(degrees)) ** 2.0)
        largest = 1.0001 * eigsh(topology.laplacian(), 1, which="LA", v0=start, tol=1e-4)[0][0]
    return max(1 + 1e-8, float(2 * degrees.max() / largest))
