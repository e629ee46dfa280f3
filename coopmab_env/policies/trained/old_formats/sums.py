"""Sums of products in one fixed order, so that no engine, batch or processor changes a choice."""

from collections.abc import Iterable, Sequence

from coopmab_env.game.dynamics.seat import Value


def dot(inputs: Sequence[Value], weights: Iterable[Value], start: Value = None) -> Value:
    """Add the products to `start`, and leave out the inputs that are None."""
    for value, weight in zip(inputs, weights, strict=True):
        if value is not None:
            start = value * weight if start is None else start + value * weight
    return start
