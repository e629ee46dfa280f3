"""The policy that is trained by gradients through the channel. Training runs this very code.

An agent holds evidence on each arm: its own, and what it hears. One small network, which all arms
and agents share, decides in each round how to weigh the two, how much to forget, and what to say.
The result is a mean and a standard deviation for each arm, and the agent pulls the arm with the
highest mean plus a bonus.

With numbers, a message is a count and a total for each arm. With words it names one arm.
"""

from typing import Any, NamedTuple

import numpy as np

from coopmab_env.game.dynamics.features import squash
from coopmab_env.game.dynamics.seat import Seat, Value
from coopmab_env.game.problem.rules import Rules
from coopmab_env.policies.trained.index_estimates import single
from coopmab_env.policies.trained.listener import Heard, Listener
from coopmab_env.policies.trained.sums import dot
from coopmab_env.policies.trained.talker_parts import (
    Algebra,
    Evidence,
    Inputs,
    Outputs,
    Parameters,
    Pull,
    mixed,
)


class Thought(NamedTuple):
    """What an agent makes of one round."""

    mean: Value
    sd: Value
    index: Value
    message: list[Value]  # a count and a total for each arm, or else the words' scores
    trust: Value  # in each neighbour


def choose(seat: Seat, weights: Parameters) -> dict[str, Value]:
    """Return the action, and keep the seat's memory."""
    thought = Talker(seat, weights, Algebra()).think()
    if seat.rules.vocabulary:
        return {"arm": seat.highest(thought.index), "message": seat.highest(thought.message[0])}
    return {"arm": seat.highest(thought.index), "message": np.concatenate(thought.message, -1)}


def talkers_needs(rules: Rules, words: bool, inbox: bool) -> dict[str, Any]:
    """Return the form of a game in which the policy writes a word, or two numbers for each arm."""
    size, vocabulary = (1, rules.n_arms) if words else (2 * rules.n_arms, 0)
    return {"channel": "none", "message_size": size, "vocabulary": vocabulary, "inbox": inbox}


class Talker(Listener):
    """One seat in one round."""

    def think(self) -> Thought:
        """Take in the last sample and the messages, and keep what the next round needs."""
        seat, algebra = self.seat, self.algebra
        own = mixed((1, self.recall("own", self.zero)), (1, self.new))
        said, heard = self.said(), self.listen(own)
        inputs = self._inputs(own, said, heard)
        outputs = Outputs(*algebra.layers(inputs, self.weights.arm, self.weights.output))
        kept = self._kept(inputs, outputs) if self.rules.switch_rate else 1

        count, total = heard.evidence
        known = mixed(
            (kept * algebra.positive(outputs.own_weight), own),
            (
                kept * algebra.positive(outputs.heard_weight),
                Evidence(count, total + outputs.heard_shift * count),
            ),
        )
        mean, sd = known.mean, algebra.positive(outputs.spread) / self.xp.sqrt(1 + known.count)
        if self.rules.vocabulary:  # an arm is worth naming if past words have understated it
            message = [1.5 * (mean + outputs.say) - 3 * said.total + self._preference()]
        else:
            relay, say = algebra.gate(outputs.relay), algebra.gate(outputs.say - 3)
            relayed = mixed((1 - relay * heard.share, said), (relay, heard.evidence), (1, self.new))
            message = list(self.keep("said", mixed((kept * (1 - say), relayed), (kept * say, own))))
        self.keep("own", mixed((kept, own)))
        seat.keep("belief", mean)
        seat.keep("sd", sd)
        return Thought(mean, sd, self._index(mean, sd, inputs), message, heard.trust)

    def _inputs(self, own: Evidence, said: Evidence, heard: Heard) -> Inputs:
        seat, xp, rules, (count, total) = self.seat, self.xp, self.rules, heard.evidence
        inputs = Inputs(
            one=np.float32(1),
            early=self.early,
            time=xp.minimum(self.step * (1 / rules.horizon), 1),
            trust=heard.share if rules.groups > 1 else None,
            doubt=None,
            lack=2 * squash(2 * seat.total(said.count - count) / (0.5 + seat.total(said.count))),
            own_mean=own.mean,
            own_error=2 / xp.sqrt(1 + own.count) - 1,
            heard_mean=total / (0.25 + count),
            heard_error=1 / xp.sqrt(0.25 + count) - 1,
            said_mean=said.total / (0.25 + said.count),
            belief=self.belief,
            gap=2 * squash(self.belief - seat.nth(self.belief, 0)) + 1,
            sd=2 * seat.recall("sd", self.zero + 1) - 1,
            is_last=self.last,
            surprise=self.surprise,
        )
        if rules.vocabulary:
            inputs = inputs._replace(lack=None, heard_error=heard.lately, said_mean=3 * said.total)
        if rules.switch_rate:
            shortfall = -(self.worth**0.5) * seat.total(self.surprise * xp.maximum(self.belief, 0))
            doubt = xp.maximum(0, seat.recall("doubt", 0 * self.step) + shortfall)
            inputs = inputs._replace(time=None, doubt=doubt)
        return inputs

    def _kept(self, inputs: Inputs, outputs: Outputs) -> Value:
        """Return the share of each arm's evidence that is not forgotten. Doubt fades with it."""
        alarm = dot([inputs.doubt, inputs.lack], self.weights.alarm)
        kept = self.algebra.gate(-outputs.forgetting - 4 * alarm)
        doubt = self.seat.total(kept * (inputs.doubt + 0.1 * outputs.doubt))
        self.seat.keep("doubt", doubt * (1 / self.rules.n_arms))
        return kept

    def _index(self, mean: Value, sd: Value, inputs: Inputs) -> Value:
        left = 1 if inputs.time is None else self.xp.sqrt(1 - inputs.time)
        terms = Pull(sd, sd * left, sd * sd, 0.5 * inputs.own_error)
        return dot(terms, self.weights.pull, mean) + self._preference()

    def _preference(self) -> Value:
        """Agents break ties differently, so that they start on different arms."""
        n_arms = self.rules.n_arms
        turn = single(self.seat.arms) + single(3 * self.seat.rank.astype(int) % n_arms)
        return -1e-4 / n_arms * self.xp.where(turn < n_arms, turn, turn - n_arms)
