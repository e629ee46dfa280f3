"""The names and shapes of what `corrected_index` reads, learns and gives."""

from typing import Any, NamedTuple

from coopmab_env.game.dynamics.seat import Value

HIDDEN_UNITS = 8


class ArmInputs(NamedTuple):
    """What the network reads of an arm. None stands for an input that the game does not have."""

    gap: Value  # to the agent's target: the best arm, or under collisions that of its rank
    gap_in_errors: Value
    error: Value
    is_target: Value
    share: Value  # of all pulls so far
    is_last: Value
    is_turn: Value  # whether it is arm (rank + step) mod N, which lets agents share out the work
    cell: Value
    margin_in_errors: Value | None = None
    is_worthy: Value | None = None
    clash: Value | None = None  # whether the agent just collided on it
    own_gap: Value | None = None  # to the arm that has paid this agent best
    own_error: Value | None = None
    unsent: Value | None = None


class SeatInputs(NamedTuple):
    """What it reads of the seat."""

    one: Value
    time: Value
    log_time: Value
    budget: Value  # the logarithm of the team's pulls for each arm
    team: Value  # 1 / sqrt(M)
    spread: Value  # how far the average arm lies below the target
    rank: Value | None = None
    wait: Value | None = None  # the share that has passed of the time between exchanges


class Outputs(NamedTuple):
    """What it gives for an arm."""

    correction: Value
    preference: Value
    gate: Value
    content: Value  # of the cell
    news: Value


class Constants(NamedTuple):
    """The learned numbers outside the network, at the values that training starts from."""

    bonus: Value = 0.0
    prospect: Value = 0.95  # the bonus grows with the pulls to come, over those of the arm so far
    jitter: Value = 0.2  # under collisions, the weight of a uniform draw in the score
    clash_jitter: Value = 1.0
    gate: Value = -4.0
    cell_last: Value = 1.0  # what a pull writes to its arm's cell
    cell_clash: Value = -2.0
    cell_surprise: Value = 0.0
    threshold: Value = 1.2  # the square root of the news that is worth telling, at the usual price
    late_threshold: Value = 0.0
    pull_news: Value = 1.0  # the weight of this round's pull in that news
    evenness: Value = 1.0  # with private means, how far messages weigh all agents alike
    forgetting: Value = 1.4  # the square root of the discount, over the rate at which arms switch
    alarm: Value = 0.0  # how much the last arm's cell adds to that


SHAPES = {
    "arm": (HIDDEN_UNITS, len(ArmInputs._fields)),
    "shared": (HIDDEN_UNITS, len(SeatInputs._fields)),
    "output": (len(Outputs._fields), HIDDEN_UNITS),
    "score": (len(ArmInputs._fields),),  # the inputs' direct path to the preference
    "constants": (len(Constants._fields),),
}


class Parameters(NamedTuple):
    """Nested sequences of `SHAPES`. An entry is one number, or one for each episode."""

    arm: Any
    shared: Any
    output: Any
    score: Any
    constants: Any
