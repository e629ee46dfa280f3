"""Features for neural networks, from observations."""

import functools
import threading
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from coopmab_env.basics.arrays import Floats, as_array
from coopmab_env.compiler.kernels import arguments
from coopmab_env.compiler.kernels.fallback import try_compiled
from coopmab_env.compiler.tracing.seats import ObservedSeat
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
    array, fill = as_array(observations), _compiled(rules)
    if fill is None or array.shape[-1:] != (rules.layout.size,) or _needs_float64(array, rules):
        return numpy_features(array, rules)
    array = np.require(array, np.float32, ["C", "W"])
    result = np.empty((*array.shape[:-1], formulas.feature_size(rules)), np.float32)
    fill(array.reshape(-1, array.shape[-1]), result.reshape(-1, result.shape[-1]))
    if (core := _core_size(rules)) < result.shape[-1]:
        result[..., core:] = np.concatenate(formulas.other_features(Seat(array, rules)), axis=-1)
    return result


def numpy_features(observations: ArrayLike, rules: Rules) -> Floats:
    """The reference for `features`, which also stands in if compiling fails."""
    seat = Seat(observations, rules)
    parts = formulas.core_features(seat) + formulas.other_features(seat)
    return np.concatenate(parts, axis=-1, dtype=np.float32)


def global_state(means: Floats, seen: Floats, rules: Rules, scaled: bool) -> Floats:
    """Join the true means `[..., N]` and all agents' observations or features `[..., M, size]`."""
    means = formulas.squash(means / (rules.sigma or 1.0)) if scaled else means
    return np.concatenate([means, seen.reshape(*means.shape[:-1], -1)], axis=-1, dtype=seen.dtype)


def _needs_float64(observations: Floats, rules: Rules) -> bool:
    means = observations[..., rules.layout.places["means"]]
    return means.dtype == np.float64 and abs(means).max(initial=0) > formulas.FAR * (
        rules.sigma or 1
    )


def _core_size(rules: Rules) -> int:
    return formulas.ARM_FEATURES * rules.n_arms + formulas.SHARED_FEATURES


@functools.lru_cache(maxsize=16)
def _compiled(rules: Rules) -> Callable[[Floats, Floats], None] | None:
    def make() -> Callable[[Floats, Floats], None]:
        from coopmab_env.compiler.kernels.loops import map_rows

        seat, in_use = ObservedSeat(rules, "float32"), threading.Lock()
        program = seat.outputs(formulas.core_features(seat), "float32")
        formula = arguments.make_ready(program, 0, _core_size(rules), np.float32)
        inputs = arguments.lanes(3 * rules.n_arms + 4, dtype=np.float32)

        def fill(source: Floats, target: Floats) -> None:
            with in_use:
                map_rows(formula, inputs, source, target)

        fill(*np.zeros((2, 0, 0), np.float32))
        return fill

    return try_compiled(make, "features")
