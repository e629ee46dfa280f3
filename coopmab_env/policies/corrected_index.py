"""The policy that evolution trains: a sensible index, which a small network corrects.

One network scores every arm, so it plays any number of arms and agents. In units of sigma, with
`margin` the arm's estimated lead over the worst arm worth pulling, and `error` its standard error,

    score = squash(margin + error * (bonus + correction)) + preference.

The network gives the correction and the preference, updates one memory cell for each arm, and
weighs the unsent pulls when the agent decides whether to talk. The estimates come from the
consensus, or from two numbers for each arm that the agents write in its place.

An input that a game does not have, such as collisions, is left out of the sums. The order of every
sum is fixed, so that no engine or processor changes a choice.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from coopmab_env.game.dynamics.features import squash
from coopmab_env.game.dynamics.seat import Seat
from coopmab_env.game.problem.rules import Rules

HIDDEN_UNITS = 8


class ArmInputs(NamedTuple):
    """What the network reads of an arm. None stands for an input that the game does not have."""

    gap: Any  # to the agent's target: the best arm, or under collisions that of its rank
    gap_in_errors: Any
    error: Any
    is_target: Any
    share: Any  # of all pulls so far
    is_last: Any
    is_turn: Any  # whether it is arm (rank + step) mod N, which lets agents share out the work
    cell: Any
    margin_in_errors: Any = None
    is_worthy: Any = None
    clash: Any = None  # whether the agent just collided on it
    own_gap: Any = None  # to the arm that has paid this agent best
    own_error: Any = None
    unsent: Any = None


class SeatInputs(NamedTuple):
    """What it reads of the seat."""

    one: Any
    time: Any
    log_time: Any
    budget: Any  # the logarithm of the team's pulls for each arm
    team: Any  # 1 / sqrt(M)
    spread: Any  # how far the average arm lies below the target
    rank: Any = None
    wait: Any = None  # the share that has passed of the time between exchanges


class Outputs(NamedTuple):
    """What it gives for an arm."""

    correction: Any
    preference: Any
    gate: Any
    content: Any  # of the cell
    news: Any


class Constants(NamedTuple):
    """The learned numbers outside the network, at the values that training starts from."""

    bonus: Any = 0.0
    prospect: Any = 0.95  # the bonus grows with the pulls to come, over those that the arm has had
    jitter: Any = 0.2  # under collisions, the weight of a uniform draw in the score
    clash_jitter: Any = 1.0
    gate: Any = -4.0
    cell_last: Any = 1.0  # what a pull writes to its arm's cell
    cell_clash: Any = -2.0
    cell_surprise: Any = 0.0
    threshold: Any = 1.2  # the square root of the news that is worth telling, at the usual price
    late_threshold: Any = 0.0
    pull_news: Any = 1.0  # the weight of this round's pull in that news
    evenness: Any = 1.0  # with private means, how far messages weigh agents alike, and not by pulls
    forgetting: Any = 1.4  # the square root of the discount, over the rate at which arms switch
    alarm: Any = 0.0  # how much the last arm's cell adds to that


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


def takes_ranks(rules: Rules) -> bool:
    """Whether agents can share out the arms. If collisions are hidden, each follows its rewards."""
    return rules.collisions and (rules.sensing or rules.collision_flag) and rules.n_agents > 1


def choose(seat: Seat, weights: Parameters, writes: bool, temperature: float = 0) -> dict[str, Any]:
    """Return the action, and keep the seat's memory."""
    rules, numbers = seat.rules, Constants(*weights.constants)
    last, zero = _single(seat.last_arm), 0 * _single(seat.last_arm)
    cell, action = seat.recall("cell", zero), {}
    selfish = rules.collisions and not takes_ranks(rules)
    counts, means, pooled, own_counts = seat.counts, seat.means, rules.n_pooled, None
    if writes:
        counts, means, own_counts, action["message"] = _by_messages(seat, numbers, cell)
        pooled = rules.n_agents
    elif selfish and rules.channel != "none":
        counts, means, pooled = *_own_rewards(seat), 1
    arm, shared, margin, error, surprise = _inputs(seat, counts, means, pooled, cell)
    if own_counts is not None:
        arm = arm._replace(own_error=1 / np.sqrt(1 + _single(own_counts)))

    hidden = [
        np.maximum(_dot(arm, own, _dot(shared, common)), 0)
        for own, common in zip(weights.arm, weights.shared, strict=True)
    ]
    out = Outputs(*(_dot(hidden, row) for row in weights.output))
    left = np.minimum(rules.horizon * (1 - shared.time), 1 / max(rules.switch_rate, 1e-9))
    prospect = np.sqrt(np.sqrt(left * (pooled / rules.n_arms)) * error)
    bonus = numbers.bonus + numbers.prospect * prospect / (1 + 0.1 * prospect)
    scores = squash(margin + error * (bonus + out.correction))
    scores = scores + _dot(arm, weights.score, out.preference)
    if rules.collisions:
        jitter = numbers.jitter + (0 if arm.clash is None else numbers.clash_jitter * arm.clash)
        scores = scores + seat.uniform() * abs(jitter)
    if temperature:  # the highest score with Gumbel noise is a draw from the softmax
        scores = scores - temperature * np.log(-np.log(seat.uniform()))
    action["arm"] = seat.after_opening(seat.highest(scores), offset=seat.rank)

    lesson = numbers.cell_last + numbers.cell_surprise * surprise
    lesson = lesson + numbers.cell_clash * _single(seat.collided)
    gate = 0.5 + 0.5 * squash(out.gate + numbers.gate)
    seat.keep("cell", cell + gate * (squash(out.content + last * lesson) - cell))
    if rules.talk == "chosen":
        worth = 1 / np.maximum(_single(counts), 1)
        news = seat.total(_single(seat.unsent) * worth * (1 + out.news))
        news = news + numbers.pull_news * seat.at(worth, action["arm"])
        price = math.sqrt(20 * rules.n_arms * rules.talk_price / (rules.sigma or 1))
        level = numbers.threshold + numbers.late_threshold * shared.log_time
        action["talk"] = news >= price * level * level
        if price:
            action["talk"] = action["talk"] & (seat.step + 1 >= rules.n_arms)
    return action


def _inputs(
    seat: Seat, counts: Any, means: Any, pooled: int, cell: Any
) -> tuple[ArmInputs, SeatInputs, Any, Any, Any]:
    """Return the inputs, each arm's margin and standard error, and the last sample's surprise."""
    rules, per_sigma = seat.rules, 1 / (seat.rules.sigma or 1)
    step, rank, last = _single(seat.step), _single(seat.rank), _single(seat.last_arm)
    worst = min(rules.n_agents, rules.n_arms) - 1 if takes_ranks(rules) else 0
    cut = seat.nth(means, worst)
    target = seat.nth(means, np.minimum(seat.rank, worst)) if worst else cut
    gap = margin = _single(means - target) * per_sigma
    counts = _single(counts)
    precision = np.sqrt(0.25 + pooled * counts)
    error = 1 / precision
    turn = (rank + step).astype(np.int64) % rules.n_arms
    arm = ArmInputs(
        gap=squash(3 * gap),
        gap_in_errors=squash(gap * precision * 0.5),
        error=np.minimum(error, 1),
        is_target=_single(gap == 0),
        share=counts * (1 / (step + 1)),
        is_last=last,
        is_turn=_single(seat.arms == turn),
        cell=cell,
    )
    if takes_ranks(rules):
        margin, own_means = _single(means - cut) * per_sigma, _own_rewards(seat)[1]
        arm = arm._replace(
            margin_in_errors=squash(margin * precision * 0.5),
            is_worthy=_single(margin >= 0),
            clash=last * _single(seat.collided),
            own_gap=squash(_single(own_means - seat.nth(own_means, 0)) * (3 * per_sigma)),
        )
    if rules.talk == "chosen":
        arm = arm._replace(unsent=squash(_single(seat.unsent) / np.maximum(counts, 1)))
    pulls = rules.n_agents * rules.horizon / rules.n_arms
    shared = SeatInputs(
        one=np.float32(1),
        time=np.minimum(step / rules.horizon, 1),
        log_time=_single(seat.of_time(lambda t: math.log1p(t) / math.log1p(rules.horizon))),
        budget=np.float32(math.log(pulls / 500) / 3),
        team=np.float32(rules.n_agents**-0.5),
        spread=squash(seat.total(gap) * (2 / rules.n_arms)),
        rank=rank / max(1, rules.n_agents - 1) if rules.collisions else None,
    )
    if rules.mix_every > 1:
        wait = seat.of_time(lambda t: t % rules.mix_every / rules.mix_every)
        shared = shared._replace(wait=_single(wait))
    surprise = _single(seat.last_sample - target) * per_sigma - seat.total(last * gap)
    return arm, shared, margin, error, squash(surprise)


def _own_rewards(seat: Seat) -> tuple[Any, Any]:
    """Return the agent's own pulls of each arm, and their mean reward, with 0 for a collision."""
    pulls = seat.recall("pulls", 0 * seat.last_arm) + seat.last_arm
    total = seat.recall("paid", 0 * seat.last_arm)
    total = total + seat.last_arm * (seat.last_sample * (1 - seat.collided))
    seat.keep("pulls", pulls)
    seat.keep("paid", total)
    return pulls, total / np.maximum(pulls, 1)


def _by_messages(seat: Seat, numbers: Constants, cell: Any) -> tuple[Any, Any, Any, Any]:
    """Return the team's counts and means, the agent's own counts, and the message that it writes.

    An agent with n discounted samples of total s stands for the pair (n, s) / (1 + evenness^2 n).
    It adds that pair's change to what it heard, so that the messages track the team's average pair.
    Without evenness or a discount, this is the running consensus.
    """
    rules, dtype, n_arms = seat.rules, seat.counts.dtype, seat.rules.n_arms
    keep: Any = 1
    if rules.switch_rate:
        level = numbers.forgetting + numbers.alarm * seat.total(cell * _single(seat.last_arm))
        keep = 1 - np.minimum(rules.switch_rate * level * level, 0.5)
    new = seat.last_arm if rules.sensing else seat.last_arm * (1 - seat.collided)
    own = [
        (keep * seat.recall(name, 0 * new) + amount).astype(dtype)
        for name, amount in (("count", new), ("total", new * seat.last_sample))
    ]
    seat.keep("count", own[0])
    seat.keep("total", own[1])
    evenness = numbers.evenness * numbers.evenness if rules.private_means else 0
    weight = 1 / (1 + evenness * own[0])
    decay = math.prod([keep] * (rules.delay + 1))  # since the message that is heard was written
    message, estimates = [], []
    for index, value in enumerate(own):
        heard = decay * seat.messages[..., index * n_arms : (index + 1) * n_arms]
        pair = value * weight
        change = pair - decay * seat.earlier(f"pair {index}", pair, rules.delay + 1)
        message.append(heard + change)
        estimates.append(heard + change * (1 / rules.n_agents))
    counted = np.maximum(estimates[0], 0)
    means = np.where(counted > 1e-6, estimates[1] / counted, 0)
    counts = np.minimum(counted / np.maximum(1 - evenness * counted, 1e-3), seat.step)
    return counts, means, own[0], np.concatenate(message, axis=-1)


def _single(values: Any) -> Any:
    return values.astype(np.float32)


def _dot(inputs: Sequence[Any], weights: Sequence[Any], start: Any = None) -> Any:
    for value, weight in zip(inputs, weights, strict=True):
        if value is not None:
            start = value * weight if start is None else start + value * weight
    return start
