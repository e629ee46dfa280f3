"""What surrounds the recurrent network in a round: its inputs, the bonus, and the arms' scores.

Like the network, this is stated once on the array API, for training and for playing.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from coopmab_env.basics.arrays import Tensor
from coopmab_env.game.dynamics.arm_rows import heard_means, own_columns
from coopmab_env.game.dynamics.forms import computed
from coopmab_env.game.dynamics.seat import Seat
from coopmab_env.game.problem.rules import Rules
from coopmab_env.policies.trained.recurrent_network import Design, Inputs

Columns: TypeAlias = Mapping[str, Tensor]  # of the rows by arm, each [N, S] or [1, S]

SHARPNESS = 6.0  # scales the first head into logits, so that a policy can soon be decisive


class Bonus(NamedTuple):
    """The bonus for exploring an arm whose mean has the standard deviation sd, after t of T rounds:

        size * sd * (e sd)^power * (1 - t / T)^taper * exp(early / sqrt(1 + t)).

    It is in the units of the rows, in which the prior's standard deviation is 1.
    """

    size: Tensor
    taper: Tensor = 0.25
    power: Tensor = 0.0
    early: Tensor = 0.0

    def __call__(self, sd: Tensor, columns: Columns, xp: Any = np) -> Tensor:
        time_left = xp.maximum(1 - columns["time"], 1e-7)
        of_time = self.taper * xp.log(time_left) + self.early * columns["early"]
        return self.size * sd * xp.exp(of_time + self.power * (1 + xp.log(sd)))

    def by_counts(self, columns: Columns, rules: Rules, xp: Any = np) -> Tensor:
        """Return the bonus for the sd that the observed count gives, as a count of samples."""
        evidence = (columns["sd"] ** -2 - 1) / rules.n_pooled
        return self(1 / xp.sqrt(1 + evidence), columns, xp)


def seats_last(values: Tensor, xp: Any = np) -> Tensor:
    """Turn `[..., width]` into `[width, S]`."""
    return xp.reshape(values, (-1, values.shape[-1])).T


def columns_of(seat: Seat, xp: Any = np) -> Columns:
    """Return the columns of the rows by arm, apart from those of the messages."""
    return {name: seats_last(column, xp) for name, column in own_columns(seat, xp).items()}


def inputs_of(design: Design, seat: Seat, columns: Columns, bonus: Bonus, xp: Any = np) -> Inputs:
    """Return what a network of this design reads."""
    rows = [columns[name] for name in design.columns]
    if design.sees_bonus:
        rows.append(bonus.by_counts(columns, seat.rules, xp))
    messages = [seat.messages] if design.message_size else []
    if design.inbox:
        messages += heard_means(seat, [...], xp)
    return Inputs(
        rows=xp.stack(xp.broadcast_arrays(*rows)),
        messages=tuple(seats_last(xp.astype(each, xp.float32), xp) for each in messages),
        features=seats_last(computed(True, seat, xp), xp) if design.is_flat else None,
    )


def beliefs(heads: Tensor, xp: Any = np) -> tuple[Tensor, Tensor]:
    """Read the two heads as each arm's mean and standard deviation, in the units of the rows."""
    mean, log_sd = heads
    return mean, xp.exp(log_sd - 0.7)


def optimistic_scores(heads: Tensor, columns: Columns, bonus: Bonus, xp: Any = np) -> Tensor:
    """Return each arm's believed mean plus its bonus. The column `turn` breaks agents' ties."""
    mean, sd = beliefs(heads, xp)
    return mean + bonus(sd, columns, xp) + 1e-3 * columns["turn"]
