"""The policy that evolution trains: a sensible index, which a small network corrects.

One network scores every arm, so it plays any number of arms and agents. In units of sigma, with
`margin` the arm's estimated lead over the worst arm worth pulling, and `error` its standard error,

    score = squash(margin + error * (bonus + correction)) + preference.

The network gives the correction and the preference, updates one memory cell for each arm, and
weighs the unsent pulls when the agent decides whether to talk. The estimates come from the
consensus, or from two numbers for each arm that the agents write in its place.

Much is given before training. The first N rounds try each arm once, and the bonus grows with the
pulls still to come. Under collisions an agent likes its rank's arm and the arm that it holds, and
with a consensus the last rank scouts. It talks once its news passes a threshold set by the price.

An input that a game does not have, such as collisions, is left out of the sums. The order of every
sum is fixed, so that no engine or processor changes a choice.
"""

import math

import numpy as np

from coopmab_env.game.dynamics.features import squash
from coopmab_env.game.dynamics.seat import Seat, Value
from coopmab_env.policies.trained.old_formats import index_estimates
from coopmab_env.policies.trained.old_formats.index_estimates import Estimates, single
from coopmab_env.policies.trained.old_formats.index_inputs import Inputs, network_inputs
from coopmab_env.policies.trained.old_formats.index_parts import Constants, Outputs, Parameters
from coopmab_env.policies.trained.old_formats.sums import dot


def choose(
    seat: Seat, weights: Parameters, writes: bool, temperature: float = 0
) -> dict[str, Value]:
    """Return the action, and keep the seat's memory."""
    numbers = Constants(*weights.constants)
    cell = seat.recall("cell", 0 * single(seat.last_arm))
    action = {}
    if writes:
        estimates, action["message"] = index_estimates.by_messages(seat, numbers, cell)
    else:
        estimates = index_estimates.without_messages(seat)
    inputs = network_inputs(seat, estimates, cell)
    outputs = _network(inputs, weights)

    bonus = _bonus(seat, inputs, estimates.pooled, numbers)
    scores = squash(inputs.margin + inputs.error * (bonus + outputs.correction))
    scores = scores + dot(inputs.arm, weights.score, outputs.preference)
    if seat.rules.collisions:
        scores = scores + _jitter(seat, inputs, numbers)
    if temperature:  # the highest score with Gumbel noise is a draw from the softmax
        scores = scores - temperature * np.log(-np.log(seat.uniform()))
    if seat.rules.activity != 1:  # the team may have slept through an arm's turn in the opening
        scores = np.where(estimates.counts > 0, scores, np.inf)
    action["arm"] = seat.after_opening(seat.highest(scores), offset=seat.rank)

    seat.keep("cell", _next_cell(seat, inputs, outputs, numbers))
    if seat.rules.talk == "chosen":
        news = _news(seat, estimates, outputs, numbers, action["arm"])
        action["talk"] = _is_worth_telling(seat, news, inputs, numbers)
    return action


def _network(inputs: Inputs, weights: Parameters) -> Outputs:
    hidden = [
        np.maximum(dot(inputs.arm, own, dot(inputs.seat, common)), 0)
        for own, common in zip(weights.arm, weights.shared, strict=True)
    ]
    return Outputs(*(dot(hidden, row) for row in weights.output))


def _bonus(seat: Seat, inputs: Inputs, pooled: int, numbers: Constants) -> Value:
    """The bonus grows with the pulls that are left before the end, or before the next switch."""
    rules = seat.rules
    left = np.minimum(rules.horizon * (1 - inputs.seat.time), 1 / max(rules.switch_rate, 1e-9))
    prospect = np.sqrt(np.sqrt(left * (pooled / rules.n_arms)) * inputs.error)
    return numbers.bonus + numbers.prospect * prospect / (1 + 0.1 * prospect)


def _jitter(seat: Seat, inputs: Inputs, numbers: Constants) -> Value:
    """Chance parts agents that would otherwise go on colliding."""
    size = numbers.jitter
    if inputs.arm.clash is not None:
        size = size + numbers.clash_jitter * inputs.arm.clash
    return seat.uniform() * abs(size)


def _next_cell(seat: Seat, inputs: Inputs, outputs: Outputs, numbers: Constants) -> Value:
    lesson = numbers.cell_last + numbers.cell_surprise * inputs.surprise
    lesson = lesson + numbers.cell_clash * single(seat.collided)
    content = squash(outputs.content + inputs.arm.is_last * lesson)
    gate = 0.5 + 0.5 * squash(outputs.gate + numbers.gate)
    return inputs.arm.cell + gate * (content - inputs.arm.cell)


def _news(
    seat: Seat, estimates: Estimates, outputs: Outputs, numbers: Constants, arm: Value
) -> Value:
    """A pull is news in so far as little is known of its arm."""
    worth = 1 / np.maximum(single(estimates.counts), 1)
    unsent = seat.total(single(seat.unsent) * worth * (1 + outputs.news))
    return unsent + numbers.pull_news * seat.at(worth, arm)


def _is_worth_telling(seat: Seat, news: Value, inputs: Inputs, numbers: Constants) -> Value:
    rules = seat.rules
    price = math.sqrt(20 * rules.n_arms * rules.talk_price / (rules.sigma or 1))
    level = numbers.threshold + numbers.late_threshold * inputs.seat.log_time
    talks = news >= price * level * level
    if price:  # it waits for the opening's last round
        return talks & (seat.step + 1 >= rules.n_arms)
    return talks
