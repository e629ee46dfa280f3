"""What the network of `corrected_index` reads, worked out from an agent's estimates."""

import math
from typing import NamedTuple

import numpy as np

from coopmab_env.game.dynamics.features import squash
from coopmab_env.game.dynamics.seat import Seat, Value
from coopmab_env.policies.trained.old_formats.index_estimates import (
    Estimates,
    own_rewards,
    single,
    takes_ranks,
)
from coopmab_env.policies.trained.old_formats.index_parts import ArmInputs, SeatInputs


class Inputs(NamedTuple):
    """The network's inputs, and the three values that the index also uses directly."""

    arm: ArmInputs
    seat: SeatInputs
    margin: Value  # each arm's lead over the worst arm worth pulling, in sigmas
    error: Value  # the standard error of its estimate
    surprise: Value  # how far the last sample lay above its arm's estimate, squashed


def network_inputs(seat: Seat, estimates: Estimates, cell: Value) -> Inputs:
    """Return the inputs that this kind of game has."""
    rules, means = seat.rules, estimates.means
    per_sigma = 1 / (rules.sigma or 1)
    step, last = single(seat.step), single(seat.last_arm)
    counts = single(estimates.counts)
    precision = np.sqrt(0.25 + estimates.pooled * counts)
    error = 1 / precision

    worst_place = min(rules.n_agents, rules.n_arms) - 1 if takes_ranks(rules) else 0
    worst_worthy = seat.nth(means, worst_place)
    target = seat.nth(means, np.minimum(seat.rank, worst_place)) if worst_place else worst_worthy
    gap = single(means - target) * per_sigma
    margin = single(means - worst_worthy) * per_sigma if worst_place else gap
    turn = (single(seat.rank) + step).astype(np.int64) % rules.n_arms

    arm = ArmInputs(
        gap=squash(3 * gap),
        gap_in_errors=squash(gap * precision * 0.5),
        error=np.minimum(error, 1),
        is_target=single(gap == 0),
        share=counts * (1 / (step + 1)),
        is_last=last,
        is_turn=single(seat.arms == turn),
        cell=cell,
    )
    if takes_ranks(rules):
        own_means = own_rewards(seat).means
        arm = arm._replace(
            margin_in_errors=squash(margin * precision * 0.5),
            is_worthy=single(margin >= 0),
            clash=last * single(seat.collided),
            own_gap=squash(single(own_means - seat.nth(own_means, 0)) * (3 * per_sigma)),
        )
    if estimates.own_counts is not None:
        arm = arm._replace(own_error=1 / np.sqrt(1 + single(estimates.own_counts)))
    if rules.talk == "chosen":
        arm = arm._replace(unsent=squash(single(seat.unsent) / np.maximum(counts, 1)))
    surprise = single(seat.last_sample - target) * per_sigma - seat.total(last * gap)
    if rules.activity != 1:  # an agent that slept has no sample
        surprise = surprise * seat.total(last)
    return Inputs(arm, _seat_inputs(seat, gap), margin, error, squash(surprise))


def _seat_inputs(seat: Seat, gap: Value) -> SeatInputs:
    rules = seat.rules
    pulls_per_arm = rules.n_agents * rules.horizon / rules.n_arms
    inputs = SeatInputs(
        one=np.float32(1),
        time=np.minimum(single(seat.step) / rules.horizon, 1),
        log_time=single(seat.of_time(lambda t: math.log1p(t) / math.log1p(rules.horizon))),
        budget=np.float32(math.log(pulls_per_arm / 500) / 3),
        team=np.float32(rules.n_agents**-0.5),
        spread=squash(seat.total(gap) * (2 / rules.n_arms)),
    )
    if rules.collisions:
        inputs = inputs._replace(rank=single(seat.rank) / max(1, rules.n_agents - 1))
    if rules.mix_every > 1:
        wait = seat.of_time(lambda t: t % rules.mix_every / rules.mix_every)
        inputs = inputs._replace(wait=single(wait))
    return inputs
