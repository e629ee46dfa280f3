"""How `talker` listens and speaks with words. Each word names an arm."""

from coopmab_env.game.dynamics.seat import Value
from coopmab_env.policies.trained.old_formats.index_estimates import single
from coopmab_env.policies.trained.old_formats.talker_parts import Evidence, Guess, Inputs, Outputs
from coopmab_env.policies.trained.old_formats.talker_seat import TalkerSeat

_TALLIES = "heard", "heard lately", "said"


class Words:
    """Fading tallies of the words heard and said. An arm that is named often is taken to be good.

    Attributes:
        guesses: Only one, which is the average neighbour's tally.
    """

    def __init__(self, me: TalkerSeat) -> None:
        self._me = me
        words, arrived = me.arrivals()
        n_words = me.seat.recall("words", 0 * arrived) + arrived
        me.seat.keep("words", n_words)
        n_known = me.xp.maximum(me.over_neighbours(me.xp.minimum(n_words, 1)), 1)
        heard, self._lately = (
            me.over_neighbours(self._tally(name, words, arrived)) / n_known for name in _TALLIES[:2]
        )
        self._said = self._tally("said", me.seat.messages, 1)
        self._n_words = me.over_neighbours(n_words) / n_known
        count = me.xp.sqrt(me.worth * self._n_words) + me.zero
        self.guesses = [Guess(1, Evidence(count, count * heard))]

    def completed(self, inputs: Inputs) -> Inputs:
        """Add what the network reads of this channel."""
        return inputs._replace(heard_error=self._lately, said_mean=self._said)

    def tempered(self, outputs: Outputs) -> Outputs:
        """Fall back towards the plain posterior if words are lost, which blurs the tallies."""
        heard = self._n_words / self._me.xp.maximum(self._me.step, 1)
        names, kept = ("own_weight", "shift", "spread"), heard * heard * heard
        return outputs._replace(**{name: kept * getattr(outputs, name) for name in names})

    def scores(self, mean: Value, say: Value) -> Value:
        """Return the words' scores. An arm is worth naming if past words have understated it."""
        return 1.5 * (mean + say) - self._said

    def _tally(self, name: str, words: Value, arrived: Value) -> Value:
        """Return the fading share of each word less that of a word at random, about as a mean."""
        me, words = self._me, single(words)
        level, slope = me.weights.tally[_TALLIES.index(name)]
        rate = arrived * me.algebra.gate(level + slope * me.early)
        tally = me.seat.recall(name, 0 * words)
        tally = tally + rate * (words - me.seat.total(words) * (1 / me.rules.n_arms) - tally)
        me.seat.keep(name, tally)
        return 3 * tally
