"""The three forms in which an observation is shown, as `features=` names them."""

from typing import Any, TypeAlias

import numpy as np

from coopmab_env.basics.checks import choice, flag
from coopmab_env.basics.limits import check_memory
from coopmab_env.game.dynamics.arm_rows import arm_columns, named_columns
from coopmab_env.game.dynamics.features import core_features, feature_size, other_features
from coopmab_env.game.dynamics.seat import Seat
from coopmab_env.game.problem.rules import Rules

Form: TypeAlias = bool | str  # False for the raw observation, True for features, or `BY_ARM`
BY_ARM = "by-arm"


def checked_form(features: object) -> Form:
    """Return a user's value for `features=`."""
    if isinstance(features, str):
        return choice("form of features", features, [BY_ARM])
    return flag("features", features)


def shape_of(form: Form, rules: Rules) -> tuple[int, ...]:
    """Return the shape of what one agent is shown."""
    if form == BY_ARM:
        return rules.n_arms, len(arm_columns(rules))
    return (feature_size(rules) if form else rules.layout.size,)


def computed(form: Form, seat: Seat, xp: Any = np) -> Any:
    """Return the features or the rows of a seat of arrays or tensors. This is their reference."""
    if form == BY_ARM:
        columns = named_columns(seat, xp).values()
        return xp.stack([xp.broadcast_to(each, seat.counts.shape) for each in columns], axis=-1)
    return xp.concat([*core_features(seat, xp), *other_features(seat, xp)], axis=-1)


def check_form(form: Form, rules: Rules, n_seats: int) -> None:
    """Refuse rows that are past the memory limit. They can repeat a whole message for each arm."""
    if form == BY_ARM:
        n_arms, n_columns = shape_of(form, rules)
        what = f"{n_arms:,} rows of {n_columns:,} columns for each of {n_seats:,} seats"
        check_memory(what, 8 * n_seats * n_arms * n_columns, "Use fewer games, arms or words")
