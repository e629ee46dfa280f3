"""SOAP, which is Adam along the principal axes of a matrix's gradients (Vyas and others, 2025).

The talker's inputs are strongly correlated, so plain Adam learns some of their differences slowly.
Optax has no such optimiser.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax

_MOMENTUM, _MEMORY = 0.9, 0.99
_PERIOD = 10  # steps between two searches for the axes


class _Moments(NamedTuple):
    steps: Any
    mean: Any  # of the gradient
    squares: Any  # of its parts along the axes
    covariances: tuple[Any, Any]  # of its rows and of its columns
    axes: tuple[Any, Any]


def soap(learning_rate: optax.Schedule) -> optax.GradientTransformation:
    """Return the optimiser for a tree of matrices."""

    def update(gradients: Any, states: Any, _: Any = None) -> tuple[Any, Any]:
        states = jax.tree.map(_updated, gradients, states)
        return jax.tree.map(lambda _, state: _step(state), gradients, states), states

    scaling = optax.GradientTransformation(lambda tree: jax.tree.map(_first, tree), update)
    return optax.chain(scaling, optax.scale_by_learning_rate(learning_rate))


def _first(matrix: Any) -> _Moments:
    rows, columns = map(jnp.eye, matrix.shape)
    zeros, tiny = jnp.zeros_like(matrix), (1e-12 * rows, 1e-12 * columns)
    return _Moments(jnp.zeros((), int), zeros, zeros, tiny, (rows, columns))


def _updated(gradient: Any, state: _Moments) -> _Moments:
    steps, (rows, columns) = state.steps + 1, state.covariances
    covariances = _MEMORY * rows + gradient @ gradient.T, _MEMORY * columns + gradient.T @ gradient
    left, right = axes = jax.lax.cond(
        (steps <= _PERIOD) | (steps % _PERIOD == 1),
        lambda: tuple(jnp.linalg.eigh(each)[1] for each in covariances),
        lambda: state.axes,
    )
    mean = optax.incremental_update(gradient, state.mean, 1 - _MOMENTUM)
    squares = optax.incremental_update((left.T @ gradient @ right) ** 2, state.squares, 1 - _MEMORY)
    return _Moments(steps, mean, squares, covariances, axes)


def _step(state: _Moments) -> Any:
    left, right = state.axes
    mean = left.T @ state.mean @ right / (1 - _MOMENTUM**state.steps)
    sizes = jnp.sqrt(state.squares / (1 - _MEMORY**state.steps)) + 1e-7
    return left @ (mean / sizes) @ right.T
