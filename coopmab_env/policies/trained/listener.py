"""The first half of `talker`: from the last sample and the messages to evidence on each arm."""

from typing import NamedTuple

import numpy as np

from coopmab_env.game.dynamics.seat import Seat, Value
from coopmab_env.policies.trained.index_estimates import single
from coopmab_env.policies.trained.talker_parts import (
    Algebra,
    Evidence,
    Parameters,
    TrustInputs,
    mixed,
    scale_of,
)

_TALLIES = "heard", "heard lately", "said"


class Heard(NamedTuple):
    """What the average neighbour has told, with each weighed by the trust in it."""

    evidence: Evidence
    lately: Value  # with words, a tally that fades sooner
    trust: Value  # in each neighbour
    share: Value  # the average trust


class Listener:
    """One seat in one round. Averaged messages count as those of a single neighbour."""

    def __init__(self, seat: Seat, weights: Parameters, algebra: Algebra) -> None:
        self.seat, self.rules, self.weights = seat, seat.rules, weights
        self.algebra, self.xp = algebra, algebra.xp
        unit, self.worth = scale_of(self.rules)
        self.last, self.step = single(seat.last_arm), single(seat.step)
        self.zero = 0 * self.last
        self.early = 1 / self.xp.sqrt(1 + self.step * (4 * self.worth / self.rules.n_arms))
        sample = single((seat.last_sample - self.rules.prior[0]) * (1 / unit))
        self.new = Evidence(self.last * self.worth, self.last * (self.worth * sample))
        self.belief = seat.recall("belief", self.zero)
        self.surprise = self.last * (sample - self.belief) * (self.worth / (1 + self.worth)) ** 0.5

    def said(self) -> Evidence:
        """Return the agent's last message, or a fading tally of its words."""
        if self.rules.vocabulary:
            return Evidence(self.zero, self._tally("said", single(self.seat.messages), 1))
        return self.recall("said", self.zero)

    def listen(self, own: Evidence) -> Heard:
        """A neighbour that is not heard in this round is taken to say what it said before."""
        seat, xp, n_arms = self.seat, self.xp, self.rules.n_arms
        messages, arrived = seat.messages, 1 + 0 * self.step
        if self.rules.inbox:
            messages, arrived = seat.neighbours.messages, single(seat.neighbours.heard)
        is_known = xp.maximum(seat.recall("is known", 0 * arrived), arrived)
        seat.keep("is known", is_known)
        if self.rules.vocabulary:
            count = is_known * xp.sqrt(self.worth * self.step) + self.zero
            theirs = Evidence(count, 3 * count * self._tally("heard", single(messages), arrived))
            lately = 3 * self._tally("heard lately", single(messages), arrived)
        else:
            count, total = single(messages[..., :n_arms]), single(messages[..., n_arms:])
            earlier, latest = (
                self.recall("theirs", 0 * count),
                Evidence(xp.maximum(count, 0), total),
            )
            theirs, lately = self.keep("theirs", mixed((1 - arrived, earlier), (1, latest))), 0
        trust = is_known * self._trust(own, theirs) if self.rules.groups > 1 else is_known
        share = trust / xp.maximum(self._over_neighbours(is_known), 1)
        evidence = Evidence(*(self._over_neighbours(share * part) for part in theirs))
        return Heard(
            evidence, self._over_neighbours(share * lately), trust, self._over_neighbours(share)
        )

    def recall(self, name: str, zero: Value) -> Evidence:
        """As `Seat.recall`."""
        return Evidence(*(self.seat.recall(f"{name} {part}", zero) for part in Evidence._fields))

    def keep(self, name: str, evidence: Evidence) -> Evidence:
        """As `Seat.keep`, and return the evidence."""
        for part, values in evidence._asdict().items():
            self.seat.keep(f"{name} {part}", values)
        return evidence

    def _over_neighbours(self, values: Value) -> Value:
        return self.seat.neighbours.total(values) if self.rules.inbox else values

    def _tally(self, name: str, words: Value, arrived: Value) -> Value:
        """Return the fading share of each word, less that of a word at random."""
        level, slope = self.weights.tally[_TALLIES.index(name)]
        rate = arrived * self.algebra.gate(level + slope * self.early)
        tally = self.seat.recall(name, 0 * words)
        tally = tally + rate * (words - self.seat.total(words) * (1 / self.rules.n_arms) - tally)
        self.seat.keep(name, tally)
        return tally

    def _trust(self, own: Evidence, theirs: Evidence) -> Value:
        """A small network adds up, over the arms, the evidence for trusting each neighbour."""
        own_variance, their_variance = 1 / (1 + own.count), 1 / (1 + theirs.count)
        own_mean, their_mean = own.total * own_variance, theirs.total * their_variance
        gap = their_mean - own_mean
        inputs = TrustInputs(
            one=np.float32(1),
            own_variance=own_variance,
            their_variance=their_variance,
            agreement=own_mean * their_mean,
            distance=0.5 * gap * gap / (own_variance + their_variance),
            foresight=self.surprise * (their_mean - self.belief),
        )
        layers = self.algebra.layers(inputs, self.weights.trust, self.weights.trust_output)
        passing, lasting = map(self.seat.total, layers)
        fading = 1 - max(0.005, self.rules.switch_rate)
        memory = fading * self.seat.recall("trust", 0 * lasting) + 0.02 * lasting
        self.seat.keep("trust", memory)
        return self.algebra.gate(memory + passing)
