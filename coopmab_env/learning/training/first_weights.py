"""Where evolution starts: the weights of a sensible hand-made index."""

from collections.abc import Mapping

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.game.problem.rules import Rules
from coopmab_env.policies.trained.old_formats.index_estimates import takes_ranks
from coopmab_env.policies.trained.old_formats.index_parts import (
    SHAPES,
    ArmInputs,
    Constants,
    Outputs,
    SeatInputs,
)


def starting_point(rules: Rules, seed: int, *, scout: bool = True) -> tuple[Floats, Floats]:
    """Return the first weights, which play a plain index, and the unit in which each one moves.

    Where agents must share out the arms, they start with a liking for their rank's arm and for
    the one they hold, and a dislike of a collision. Elsewhere a small preference does much.
    `scout=False` gives a start in which no rank explores for the others, as suits rare exchanges.
    """
    rng = np.random.default_rng([seed, 0])
    start = {name: np.zeros(shape) for name, shape in SHAPES.items()}
    unit = {name: np.full(shape, 2.0) for name, shape in SHAPES.items()}
    start["arm"], start["shared"] = (rng.normal(0, 0.5, SHAPES[name]) for name in ("arm", "shared"))
    preference = 1.0 if takes_ranks(rules) else 0.2 if rules.collisions else 0.1
    unit["score"][:] = preference
    unit["output"][:] = np.array(Outputs(2, preference, gate=4, content=3, news=2))[:, None]
    constants = Constants(jitter=0.2 if takes_ranks(rules) else 0.02)
    units = Constants(*[2.0] * len(constants))._replace(
        bonus=3, prospect=2, jitter=2 * preference, gate=8, cell_surprise=8, alarm=20
    )
    start["constants"], unit["constants"] = np.array(constants), np.array(units)
    if takes_ranks(rules):
        for name, weight in {"is_target": 0.5, "is_last": 0.5, "clash": -1}.items():
            start["score"][ArmInputs._fields.index(name)] = weight
        if scout and rules.channel == "consensus":  # or nobody would hear what it finds
            _add_scout(start)
    first, units_of_all = (np.concatenate([*map(np.ravel, x.values())]) for x in (start, unit))
    return first, units_of_all


def _add_scout(start: Mapping[str, Floats]) -> None:
    """Let the others hold on to their arms, and the last rank explore the rest for them.

    Left to itself, evolution usually ends with a team in which nobody explores. Two hidden units,
    which are silent at the lower ranks, make the scout avoid better arms and hold its own less.
    """
    target, last, worthy = map(ArmInputs._fields.index, ("is_target", "is_last", "is_worthy"))
    one, rank = map(SeatInputs._fields.index, ("one", "rank"))
    start["score"][last] = 1
    start["arm"][:2] = start["shared"][:2] = 0
    start["shared"][:2, [rank, one]] = 8, -8
    start["arm"][0, [worthy, target]], start["arm"][1, [target, last]] = (1, -1), (1, 1)
    start["output"][Outputs._fields.index("preference"), :2] = -2, -0.5
