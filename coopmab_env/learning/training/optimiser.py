"""The optimiser of every method that follows a gradient.

It is SOAP (Vyas et al., 2025), which is Adam along the principal axes of a matrix's gradients. The
inputs of our small networks are strongly correlated, so plain Adam learns their differences slowly.
Vectors and very large matrices have no such axes, and so get plain Adam.
"""

from typing import Any, NamedTuple

from coopmab_env.basics.arrays import Tensor
from coopmab_env.learning.training.libraries import jax, jnp

_MOMENTUM = 0.9  # Adam's beta 1
_MEMORY = 0.99  # its beta 2, and the same for the covariances
_PERIOD = 10  # steps between two searches for the axes
_LARGEST_SIDE = 512  # of a matrix whose axes are worth the search


class Learner(NamedTuple):
    """Any tree of weights, and what the optimiser remembers of each of its leaves."""

    weights: Any
    moments: Any


class _Moments(NamedTuple):
    mean: Tensor  # of the gradient
    squares: Tensor  # of its parts along the axes
    covariances: tuple[Tensor, ...]  # of its rows and of its columns, or none
    axes: tuple[Tensor, ...]  # their eigenvectors


class Optimiser(NamedTuple):
    """SOAP on clipped gradients, with weight decay and a schedule over `n_steps`."""

    learning_rate: float
    n_steps: int
    weight_decay: float = 0.0
    largest_norm: float = 1.0

    def first(self, weights: Any) -> Learner:
        """Return the learner before its first step."""
        return Learner(weights, jax.tree.map(_first_moments, weights))

    def step(self, learner: Learner, gradient: Any, number: Tensor) -> Learner:
        """Take the step with this number, from 0, against a gradient."""
        norm = jnp.sqrt(sum((each**2).sum() for each in jax.tree.leaves(gradient)))
        gradient = jax.tree.map(lambda g: g / jnp.maximum(norm / self.largest_norm, 1), gradient)
        moments = jax.tree.map(lambda g, old: _updated(old, g, number), gradient, learner.moments)
        rate = self.learning_rate * schedule((number + 0.5) / self.n_steps)

        def moved(weights: Tensor, moments: _Moments) -> Tensor:
            return weights - rate * (_direction(moments, number) + self.weight_decay * weights)

        return Learner(jax.tree.map(moved, learner.weights, moments), moments)


def schedule(progress: Tensor) -> Tensor:
    """Return the share of a rate to use: it warms up in a thirtieth of the run, and decays to 0."""
    return jnp.minimum(30 * progress, 1) * (1 + jnp.cos(jnp.pi * progress)) / 2


def _first_moments(weights: Tensor) -> _Moments:
    has_axes = weights.ndim == 2 and max(weights.shape) <= _LARGEST_SIDE
    axes = tuple(jnp.eye(side) for side in weights.shape) if has_axes else ()
    zeros = jnp.zeros_like(weights)
    return _Moments(zeros, zeros, tuple(1e-12 * each for each in axes), axes)


def _updated(moments: _Moments, gradient: Tensor, number: Tensor) -> _Moments:
    covariances, axes = moments.covariances, moments.axes
    if axes:
        of_rows = _MEMORY * covariances[0] + gradient @ gradient.T
        of_columns = _MEMORY * covariances[1] + gradient.T @ gradient
        covariances = of_rows, of_columns
        axes = jax.lax.cond(
            (number < _PERIOD) | (number % _PERIOD == 0),
            lambda: tuple(jnp.linalg.eigh(each)[1] for each in covariances),
            lambda: moments.axes,
        )
    mean = _MOMENTUM * moments.mean + (1 - _MOMENTUM) * gradient
    squares = _MEMORY * moments.squares + (1 - _MEMORY) * _along(axes, gradient) ** 2
    return _Moments(mean, squares, covariances, axes)


def _direction(moments: _Moments, number: Tensor) -> Tensor:
    mean = _along(moments.axes, moments.mean) / (1 - _MOMENTUM ** (number + 1))
    sizes = jnp.sqrt(moments.squares / (1 - _MEMORY ** (number + 1))) + 1e-7
    return _along(tuple(each.T for each in moments.axes), mean / sizes)


def _along(axes: tuple[Tensor, ...], values: Tensor) -> Tensor:
    return axes[0].T @ values @ axes[1] if axes else values
