"""Where `corrected_index` gets its estimates: the consensus, its own rewards, or its messages."""

from typing import NamedTuple

import numpy as np

from coopmab_env.game.dynamics.seat import Seat, Value
from coopmab_env.game.problem.rules import Rules
from coopmab_env.policies.trained.old_formats.index_parts import Constants


class Estimates(NamedTuple):
    """What an agent believes of each arm."""

    counts: Value
    means: Value
    pooled: int  # how many agents' samples stand behind one unit of count
    own_counts: Value | None = None  # known only to an agent that writes messages


def takes_ranks(rules: Rules) -> bool:
    """Whether agents can share out the arms.

    If collisions are hidden, or groups order the arms differently, each follows its own rewards.
    """
    sees_collisions = rules.collisions and (rules.sensing or rules.collision_flag)
    return sees_collisions and rules.n_agents > 1 and rules.groups == 1


def origin(rules: Rules) -> float:
    """Return the reward from which samples are counted, which also stands for a missing mean.

    It matters only where agents can sleep through an arm's turn, or where counts are noisy.
    """
    if rules.collisions or (rules.activity == 1 and not rules.message_noise):
        return 0
    return rules.prior[0]


def without_messages(seat: Seat) -> Estimates:
    """Return the observed estimates, unless hidden collisions make the team's misleading."""
    rules = seat.rules
    if rules.collisions and not takes_ranks(rules) and rules.channel != "none":
        return own_rewards(seat)
    means = np.where(seat.counts > 0, seat.means, origin(rules)) if origin(rules) else seat.means
    return Estimates(seat.counts, means, rules.n_pooled)


def own_rewards(seat: Seat) -> Estimates:
    """Return the agent's own pulls of each arm, and their mean reward, with 0 for a collision."""
    reward = seat.last_sample * (1 - seat.collided)
    pulls = seat.recall("pulls", 0 * seat.last_arm) + seat.last_arm
    total = seat.recall("paid", 0 * seat.last_arm) + seat.last_arm * reward
    seat.keep("pulls", pulls)
    seat.keep("paid", total)
    return Estimates(pulls, total / np.maximum(pulls, 1), 1)


def by_messages(seat: Seat, numbers: Constants, cell: Value) -> tuple[Estimates, Value]:
    """Return the team's estimates, and the message that the agent writes.

    An agent with n discounted samples of total s stands for the pair (n, s) / (1 + evenness^2 n).
    It adds that pair's change to what it heard, so that the messages track the team's average pair.
    Without evenness or a discount, this is the running consensus.
    """
    rules, n_arms = seat.rules, seat.rules.n_arms
    discount = _discount(seat, numbers, cell)
    sampled = seat.last_arm if rules.sensing else seat.last_arm * (1 - seat.collided)
    own_count = _discounted_sum(seat, "count", sampled, discount)
    sample = sampled * (seat.last_sample - origin(rules))
    own_total = _discounted_sum(seat, "total", sample, discount)
    evenness = numbers.evenness * numbers.evenness if rules.private_means else 0
    weight = 1 / (1 + evenness * own_count)
    decay = seat.power(discount, rules.delay + 1)  # since the message that is heard was written

    def tracked(name: str, own: Value, heard: Value) -> tuple[Value, Value]:
        change = own - decay * seat.earlier(name, own, rules.delay + 1)
        heard = decay * heard
        return heard + change, heard + change * (1 / rules.n_agents)

    said_count, count = tracked("sent count", own_count * weight, seat.messages[..., :n_arms])
    said_total, total = tracked("sent total", own_total * weight, seat.messages[..., n_arms:])
    count = np.maximum(count, 0)
    estimates = Estimates(
        counts=np.minimum(count / np.maximum(1 - evenness * count, 1e-3), seat.step),
        means=np.where(count > 1e-6, total / count, 0) + origin(rules),
        pooled=rules.n_agents,
        own_counts=own_count,
    )
    return estimates, np.concatenate([said_count, said_total], axis=-1)


def single(values: Value) -> Value:
    """Return values in float32, in which the network computes."""
    return values.astype(np.float32)


def _discount(seat: Seat, numbers: Constants, cell: Value) -> Value:
    rate = seat.rules.switch_rate
    if not rate:
        return 1
    level = numbers.forgetting + numbers.alarm * seat.total(cell * single(seat.last_arm))
    return 1 - np.minimum(rate * level * level, 0.5)


def _discounted_sum(seat: Seat, name: str, amount: Value, discount: Value) -> Value:
    total = discount * seat.recall(name, 0 * seat.last_arm) + amount
    total = total.astype(seat.counts.dtype)
    seat.keep(name, total)
    return total
