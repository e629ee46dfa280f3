"""Features for neural networks, from observations."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from coopmab_env.basics.arrays import Floats, as_array
from coopmab_env.compiler.fallback import try_compiled
from coopmab_env.game.dynamics import features as formulas
from coopmab_env.game.dynamics.arm_rows import unit_of_means
from coopmab_env.game.dynamics.forms import BY_ARM, Form, computed, shape_of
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
    return in_form(True, observations, rules)


def by_arm(observations: ArrayLike, rules: Rules) -> Floats:
    """Map observations `[..., D]` to the float32 rows `[..., N, F]` of `features="by-arm"`.

    `arm_columns` names the columns. The rows show only the mean of an inbox, so ask an environment
    for raw observations if your network should also read each neighbour's own message, which
    `rules.layout.unpack(observations).inbox` holds.
    """
    return in_form(BY_ARM, observations, rules)


def in_form(form: Form, observations: ArrayLike, rules: Rules) -> Floats:
    """Return observations in any form, by compiled code where that can compute it."""
    array = as_array(observations)
    if not form:
        return array
    fill, size = _compiled(form, rules), rules.layout.size
    if fill is None or array.shape[-1:] != (size,) or _needs_float64(form, array, rules):
        return by_reference(form, array, rules)
    result = np.empty((*array.shape[:-1], *shape_of(form, rules)), np.float32)
    fill(np.ascontiguousarray(array, np.float32).reshape(-1, size), result)
    return result


def by_reference(form: Form, observations: ArrayLike, rules: Rules) -> Floats:
    """Return the features or the rows by their reference, which stands in if compiling fails."""
    return np.asarray(computed(form, Seat(observations, rules)), np.float32)


def scaled_means(form: Form, means: Floats, rules: Rules) -> Floats:
    """Return true means on the scale of a form."""
    if form == BY_ARM:
        return (means - rules.prior[0]) / unit_of_means(rules)
    return formulas.squash(means / (rules.sigma or 1.0)) if form else means


def _needs_float64(form: Form, observations: Floats, rules: Rules) -> bool:
    if observations.dtype != np.float64:
        return False
    largest = abs(observations[..., rules.layout.places["means"]]).max(initial=0)
    return form == BY_ARM or bool(largest > formulas.FAR * (rules.sigma or 1))


@functools.lru_cache(maxsize=16)
def _compiled(form: Form, rules: Rules) -> Callable[[Floats, Floats], None] | None:
    def make() -> Callable[[Floats, Floats], None]:
        from coopmab_env.compiler.views import RowMap, view_of

        return RowMap(view_of(form, rules, "float32"), rules.layout)

    return try_compiled(make, "features")
