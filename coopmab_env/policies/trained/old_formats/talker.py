"""The policy that is trained by gradients through the channel. Training runs this very code.

An agent holds evidence on each arm: its own, and one or more guesses at what the others know. Those
come from `talker_words` or `talker_numbers`. One small network, which all arms and agents share,
decides in each round how to weigh the evidence, what to remember, and what to say. The result is a
mean and a standard deviation for each arm, and the agent pulls the highest mean plus a bonus.
"""

from typing import Any, NamedTuple

import numpy as np

from coopmab_env.game.dynamics.features import squash
from coopmab_env.game.dynamics.seat import Seat, Value
from coopmab_env.game.problem.rules import Rules
from coopmab_env.policies.trained.old_formats.index_estimates import single
from coopmab_env.policies.trained.old_formats.sums import dot
from coopmab_env.policies.trained.old_formats.talker_numbers import Ages, Pools
from coopmab_env.policies.trained.old_formats.talker_parts import (
    Algebra,
    Evidence,
    Guess,
    Inputs,
    Outputs,
    Parameters,
    mixed,
)
from coopmab_env.policies.trained.old_formats.talker_seat import TalkerSeat
from coopmab_env.policies.trained.old_formats.talker_words import Words


class Thought(NamedTuple):
    """What an agent makes of one round."""

    mean: Value
    sd: Value
    index: Value
    message: list[Value]  # a count and a total for each arm, or else the words' scores
    chances: list[Value]  # of each guess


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


class Talker(TalkerSeat):
    """One seat in one round."""

    def think(self) -> Thought:
        """Take in the last sample and the messages, and keep what the next round needs."""
        rules = self.rules
        only_switches = rules.switch_rate and rules.groups == 1
        channel = (Words if rules.vocabulary else Ages if only_switches else Pools)(self)
        inputs = self._inputs(channel.guesses)
        if isinstance(channel, Words):
            outputs = channel.tempered(self._network(channel.completed(inputs)))
        else:
            outputs = self._network(inputs)
        mean, sd = self._posterior(channel.guesses, outputs)
        self._remember(mean, sd, inputs, outputs)

        slow, preference = self.slow, self._preference()
        bonus = slow.bonus + slow.taper * (1 - 2 * inputs.time) + slow.daring * 2 * sd
        index = mean + bonus * sd + slow.curiosity * 0.5 * inputs.own_error + preference
        if isinstance(channel, Words):
            message = [channel.scores(mean, outputs.say) + preference]
        else:
            message = list(channel.message)
            self.seat.keep("say", outputs.say)
        return Thought(mean, sd, index, message, [guess.chance for guess in channel.guesses])

    def _inputs(self, guesses: list[Guess]) -> Inputs:
        seat, xp, (count, total) = self.seat, self.xp, mixed(*guesses)
        belief, is_unsure = seat.recall("belief", self.zero), len(guesses) > 1
        best, unlikely = seat.nth(belief, 0), mixed(*((1 - p, x) for p, x in guesses))
        return Inputs(
            one=np.float32(1),
            early=self.early,
            time=xp.minimum(self.step * (1 / self.rules.horizon), 1),
            doubt=3 * sum(p * (1 - p) for p, _ in guesses) if is_unsure else None,
            best=best - 1,
            context=seat.recall("context", 0 * self.step),
            own_mean=self.own.mean,
            own_error=2 / xp.sqrt(1 + self.own.count) - 1,
            heard_mean=total / (0.25 + count),
            heard_error=1 / xp.sqrt(0.25 + count) - 1,
            said_mean=unlikely.mean if is_unsure else None,
            belief=belief,
            gap=2 * squash(belief - best) + 1,
            sd=2 * seat.recall("sd", self.zero + 1) - 1,
            is_last=self.last,
            surprise=self.last * (self.sample - belief) * (self.worth / (1 + self.worth)) ** 0.5,
            memory=seat.recall("memory", self.zero),
        )

    def _network(self, inputs: Inputs) -> Outputs:
        return Outputs(*self.algebra.layers(inputs, self.weights.arm, self.weights.output))

    def _posterior(self, guesses: list[Guess], outputs: Outputs) -> tuple[Value, Value]:
        """Return each arm's mean and standard deviation, over all the guesses."""
        positive, chances = self.algebra.positive, [guess.chance for guess in guesses]
        own = mixed((positive(outputs.own_weight), self.own))
        weight = positive(outputs.heard_weight)
        means, variances = [], []
        for _, (count, total) in guesses:
            known = mixed((1, own), (weight, Evidence(count, total + outputs.heard_shift * count)))
            variances.append(1 / (1 + known.count))
            means.append(known.total * variances[-1])
        mean = dot(means, chances)
        spreads = [(each - mean) ** 2 + v for each, v in zip(means, variances, strict=True)]
        sd = positive(outputs.spread) * self.xp.sqrt(dot(spreads, chances))
        return mean + outputs.shift * sd, sd

    def _remember(self, mean: Value, sd: Value, inputs: Inputs, outputs: Outputs) -> None:
        seat, gate = self.seat, self.algebra.gate
        kept = gate(-outputs.forgetting) if self.rules.switch_rate else 1
        self.keep("own", mixed((kept, self.own)))
        seat.keep("belief", mean)
        seat.keep("sd", sd)
        change = gate(outputs.memory_rate) * (2 * outputs.memory - inputs.memory)
        seat.keep("memory", inputs.memory + change)
        written = squash(seat.total(outputs.context) * (3 / self.rules.n_arms))
        seat.keep("context", 0.8 * inputs.context + 0.2 * written)

    def _preference(self) -> Value:
        """Agents break ties differently, so that they start on different arms."""
        n_arms = self.rules.n_arms
        turn = single(self.seat.arms) + single(3 * self.seat.rank.astype(int) % n_arms)
        return -1e-4 / n_arms * self.xp.where(turn < n_arms, turn, turn - n_arms)
