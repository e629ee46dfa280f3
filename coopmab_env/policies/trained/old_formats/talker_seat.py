"""What all parts of `talker` work with: one seat in one round, its last sample and its memory."""

from coopmab_env.game.dynamics.seat import Seat, Value
from coopmab_env.policies.trained.old_formats.index_estimates import single
from coopmab_env.policies.trained.old_formats.talker_parts import (
    Algebra,
    Evidence,
    Parameters,
    Rates,
    Slow,
    mixed,
    scale_of,
)


class TalkerSeat:
    """A seat in the units of `talker_parts`.

    Attributes:
        new: The evidence of the last sample.
        own: That of all the agent's samples, less what it has forgotten.
        early: It falls from 1 towards 0 as the samples come to outweigh the prior.
    """

    def __init__(self, seat: Seat, weights: Parameters, algebra: Algebra) -> None:
        self.seat, self.rules, self.algebra, self.xp = seat, seat.rules, algebra, algebra.xp
        self.weights, self.rates, self.slow = weights, Rates(*weights.rates), Slow(*weights.slow)
        unit, self.worth = scale_of(self.rules)
        self.last, self.step = single(seat.last_arm), single(seat.step)
        self.zero = 0 * self.last
        self.early = 1 / self.xp.sqrt(1 + self.step * (4 * self.worth / self.rules.n_arms))
        self.sample = single((seat.last_sample - self.rules.prior[0]) * (1 / unit))
        self.new = Evidence(self.last * self.worth, self.last * (self.worth * self.sample))
        self.own = mixed((1, self.recall("own")), (1, self.new))

    def recall(self, name: str) -> Evidence:
        """As `Seat.recall`. An episode starts with no evidence."""
        parts = (self.seat.recall(f"{name} {part}", self.zero) for part in Evidence._fields)
        return Evidence(*parts)

    def keep(self, name: str, evidence: Evidence) -> Evidence:
        """As `Seat.keep`, and return the evidence."""
        for part, values in evidence._asdict().items():
            self.seat.keep(f"{name} {part}", values)
        return evidence

    def arrivals(self) -> tuple[Value, Value]:
        """Return each neighbour's message, and 1 if it came. An average counts as one neighbour."""
        if self.rules.inbox:
            return self.seat.neighbours.messages, single(self.seat.neighbours.heard)
        return self.seat.messages, 1 + 0 * self.step

    def over_neighbours(self, values: Value) -> Value:
        """Return the sum of a value for each of the `arrivals`."""
        return self.seat.neighbours.total(values) if self.rules.inbox else values
