"""An observation as a row for each arm, in one formula that every engine shares."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from coopmab_env.game.dynamics.features import unsent_feature
from coopmab_env.game.dynamics.seat import Seat, Value
from coopmab_env.game.problem.rules import Rules


def arm_columns(rules: Rules) -> list[str]:
    """Return the names of the F columns of `features="by-arm"`, whose shape is `[N, F]`.

    Means are counted from the centre of `rules.prior`, in its standard deviations. So no column
    depends on the units or the zero of the rewards.

    - `mean`, `sd`: The arm's Gaussian posterior, from the observed count and mean. With the
      consensus, a count stands for M samples.
    - `gap`: That mean less the highest one, or under collisions less the M-th highest.
    - `is_last`: 1 for the agent's last arm.
    - `sample`: At that arm the last sample, in standard deviations of a first one. Elsewhere 0.
    - `time`, `early`: With t rounds done, t / T and 1 / sqrt(1 + t).
    - `turn`: 1 for arm (rank + t) mod N, so that agents with one history can act differently. Under
      collisions it is 0 after N rounds, or a team could learn to take turns on all arms for good.
    - `collided`, `is_top`, `is_target`: Under collisions, 1 for the last arm if the pull collided,
      for the M highest means, and for the (rank + 1)-th highest.
    - `busy`: Under collisions, the square root of the arm's known pulls over 1 + t. It stays near 1
      while a teammate holds the arm, and falls when the arm is vacant.
    - `unsent`: Where talk is chosen, the arm's unsent pulls over its count, squashed.
    - `message_0`, ...: A message of C N entries gives column c the entries from c N on, and so a
      word from a vocabulary of N gives one column. Any other message is repeated in every row.
    - `heard_0`, ...: With an inbox, the same of the mean message of the neighbours that were heard.
    """
    return list(_names(rules))


@functools.lru_cache(maxsize=64)
def _names(rules: Rules) -> tuple[str, ...]:
    return tuple(named_columns(Seat(np.zeros(rules.layout.size, np.float32), rules)))


def unit_of_means(rules: Rules) -> float:
    """Return the prior's standard deviation, unless that is 0 or nearly so."""
    return max(rules.prior[1], 1e-3 * rules.sigma) or 1.0


def named_columns(seat: Seat, xp: Any = np) -> dict[str, Value]:
    """Return each column, per arm or per seat. `xp` is NumPy, or the array API of the seat."""
    of_messages = _message_columns(seat, xp).items()
    return own_columns(seat, xp) | {name: xp.astype(x, xp.float32) for name, x in of_messages}


def own_columns(seat: Seat, xp: Any = np) -> dict[str, Value]:
    """Return the columns that come before those of the written messages."""
    rules, centre, unit = seat.rules, seat.rules.prior[0], unit_of_means(seat.rules)

    def single(values: Value) -> Value:
        return xp.astype(values, xp.float32)

    evidence = single(seat.counts) * (rules.n_pooled / max(rules.sigma / unit, 1e-3) ** 2)
    variance = 1 / (1 + evidence)
    mean = single((seat.means - centre) * (1 / unit)) * (evidence * variance)
    worst = min(rules.n_agents, rules.n_arms) - 1 if rules.collisions else 0
    cut, last, step = seat.nth(mean, worst), single(seat.last_arm), single(seat.step)
    sampled = last if rules.sensing else last * (1 - single(seat.collided))
    turn = xp.astype(seat.rank + seat.step, seat.arms.dtype) % rules.n_arms == seat.arms
    columns = {
        "mean": mean,
        "sd": xp.sqrt(variance),
        "gap": xp.where(mean == cut, 0, mean - cut),  # XLA could leave a tie near 0
        "is_last": last,
        "sample": sampled * single((seat.last_sample - centre) / math.hypot(rules.sigma, unit)),
        "time": step / rules.horizon,
        "early": 1 / xp.sqrt(1 + step),
        "turn": single(turn & (step < rules.n_arms) if rules.collisions else turn),
    }
    if rules.collisions:
        target = seat.nth(mean, xp.where(seat.rank < worst, seat.rank, worst))
        columns["collided"] = last * single(seat.collided)
        columns["is_top"], columns["is_target"] = single(mean >= cut), single(mean == target)
        columns["busy"] = xp.sqrt(single(seat.counts) * rules.n_pooled) * columns["early"]
    if rules.talk == "chosen":
        columns["unsent"] = unsent_feature(seat, xp)
    return columns


def heard_means(seat: Seat, parts: Sequence[Any], xp: Any = np) -> list[Value]:
    """Return these slices of the mean message of the neighbours that were heard."""
    neighbours = seat.neighbours
    n_heard = neighbours.total(neighbours.heard)
    share = 1 / xp.where(n_heard > 1, n_heard, 1)
    return [share * neighbours.total(neighbours.messages[part]) for part in parts]


def _message_columns(seat: Seat, xp: Any) -> dict[str, Value]:
    width, n_arms = seat.rules.layout.message_width, seat.rules.n_arms
    size = 1 if width % n_arms else n_arms
    parts = [np.s_[..., start : start + size] for start in range(0, width, size)]
    columns = {f"message_{c}": seat.messages[part] for c, part in enumerate(parts)}
    if seat.rules.inbox:
        columns |= {f"heard_{c}": mean for c, mean in enumerate(heard_means(seat, parts, xp))}
    return columns
