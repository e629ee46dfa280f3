"""Features for neural networks, from observations."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from coopmab_env.basics.arrays import Floats, as_array
from coopmab_env.compiler.fallback import try_compiled
from coopmab_env.compiler.tracing.seats import TracedSeat
from coopmab_env.game.dynamics import features as formulas
from coopmab_env.game.dynamics.seat import Seat
from coopmab_env.game.problem.rules import Rules


def features(observations: ArrayLike, rules: Rules) -> Floats:
    """Map observations `[..., D]` to float32 features `[..., F]` in [-1, 1], free of reward units.

    The first `ARM_FEATURES * N` entries reshape to `[ARM_FEATURES, N]`. The agent's target is
    the arm that looks best, or under collisions the one that looks (rank + 1)-th best.

    0. the estimated mean
    1. its gap to the target
    2. that gap in standard errors
    3. the same gap to the worst arm worth pulling: the M-th best under collisions, or the best
    4. the standard error, 1 for an arm never tried
    5. the logarithm of the count
    6. 1 for the target
    7. 1 for the agent's last arm

    Then come the share of the horizon done, its logarithmic form, the rank, whether the last pull
    collided and the last sample. Last, where the scenario has them, come the messages, each arm's
    unsent pulls over its count, the inbox and `heard`. A message's entry x is squashed like the
    rest, to x / (1 + |x|), so read raw observations if you need it as it was sent.
    """
    array = as_array(observations)
    result = np.empty((*array.shape[:-1], formulas.feature_size(rules)), np.float32)
    write_features(array, rules, result)
    return result


def write_features(observations: Floats, rules: Rules, out: Floats) -> None:
    """Write `features` to a contiguous array."""
    fill, size = _compiled(rules), rules.layout.size
    if fill is None or observations.shape[-1:] != (size,) or _needs_float64(observations, rules):
        out[...] = numpy_features(observations, rules)
        return
    array = np.ascontiguousarray(observations, np.float32)
    fill(array.reshape(-1, size), out.reshape(-1, out.shape[-1]))
    if (core := formulas.core_size(rules)) < out.shape[-1]:
        out[..., core:] = np.concatenate(formulas.other_features(Seat(array, rules)), axis=-1)


def numpy_features(observations: ArrayLike, rules: Rules) -> Floats:
    """The reference for `features`, which also stands in if compiling fails."""
    seat = Seat(observations, rules)
    parts = formulas.core_features(seat) + formulas.other_features(seat)
    return np.concatenate(parts, axis=-1, dtype=np.float32)


def global_state(means: Floats, seen: Floats, rules: Rules, scaled: bool) -> Floats:
    """Join the true means and all agents' observations or features `[..., M, size]`."""
    means = means.reshape(*means.shape[: -len(rules.means_shape)], -1)
    means = scaled_means(means, rules) if scaled else means
    return np.concatenate([means, seen.reshape(*means.shape[:-1], -1)], axis=-1, dtype=seen.dtype)


def scaled_means(means: Floats, rules: Rules) -> Floats:
    """Return true means on the scale of the features."""
    scaled: Floats = formulas.squash(means / (rules.sigma or 1.0))
    return scaled


def _needs_float64(observations: Floats, rules: Rules) -> bool:
    if observations.dtype != np.float64:
        return False
    largest = abs(observations[..., rules.layout.places["means"]]).max(initial=0)
    return bool(largest > formulas.FAR * (rules.sigma or 1))


@functools.lru_cache(maxsize=16)
def _compiled(rules: Rules) -> Callable[[Floats, Floats], None] | None:
    def make() -> Callable[[Floats, Floats], None]:
        from coopmab_env.compiler.rowwise import RowMap

        seat = TracedSeat(rules)
        program = seat.outputs(formulas.core_features(seat))
        return RowMap(program, rules.n_arms, formulas.core_size(rules), "float32")

    return try_compiled(make, "features")
