"""Observations rescaled for neural networks, as formulas that every engine shares."""

import math
from typing import Any, NamedTuple

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.game.dynamics.seat import Seat
from coopmab_env.game.problem.rules import Rules


class ArmFeatures(NamedTuple):
    """What a network is told of each arm. `learning.features` describes them."""

    mean: Any
    gap: Any
    gap_in_errors: Any
    margin_in_errors: Any  # to the worst arm worth pulling
    error: Any
    log_count: Any
    is_target: Any
    is_last: Any


class SeatFeatures(NamedTuple):
    """What it is told of the seat."""

    time: Any
    log_time: Any
    rank: Any
    collided: Any
    sample: Any


ARM_FEATURES = len(ArmFeatures._fields)
"""The number of features for each arm, which is 8."""
SHARED_FEATURES = len(SeatFeatures._fields)
FAR = 1e4  # sigmas from 0


def feature_size(rules: Rules) -> int:
    """Return F, the length of a feature vector."""
    others = rules.layout.size - rules.layout.core_size
    return ARM_FEATURES * rules.n_arms + SHARED_FEATURES + others


def core_features(seat: Seat, xp: Any = np) -> list[Any]:
    """Return the features per arm and then those per seat."""
    arm, shared = named_features(seat, xp)
    return [*arm, *shared]


def named_features(seat: Seat, xp: Any = np) -> tuple[ArmFeatures, SeatFeatures]:
    """Return the features by name. `xp` is NumPy, or the array API of the seat's tensors."""
    rules = seat.rules
    sigma, log_horizon = rules.sigma or 1.0, float(np.log1p(rules.horizon))
    counts, means, step, rank, sample = (
        xp.astype(field, xp.float32)
        for field in (seat.counts, seat.means, seat.step, seat.rank, seat.last_sample)
    )
    own_means = means = means / sigma
    tried = counts > 0
    if seat.means.dtype == np.float64:  # keep gaps that float32 would lose far from 0
        top = seat.nth(np.where(tried, seat.means, -np.inf), 0)
        far = (abs(top) > FAR * sigma) & (top > -np.inf)
        means = np.where(far, (seat.means - top).astype(np.float32) / sigma, means)
    ranked = xp.where(tried, means, -np.inf)

    def at_most(values: Any, limit: int) -> Any:
        return xp.where(values < limit, values, limit)

    def above(mean: Any) -> Any:  # XLA fuses the division into this, and would leave a tie near 0
        return means - mean if xp is np else xp.where(means == mean, 0, means - mean)

    def mean_at(place: Any) -> Any:
        mean = seat.nth(ranked, place)
        return xp.where(mean > -np.inf, mean, 0)

    last = min(rules.n_agents, rules.n_arms) - 1 if rules.collisions else 0
    cut = mean_at(last)
    target = mean_at(at_most(rank, last)) if last else cut
    gap, half_precision = above(target) * tried, xp.sqrt(rules.n_pooled / 4 * counts)
    in_errors = squash(gap * half_precision)
    return ArmFeatures(
        mean=squash(own_means),
        gap=squash(3 * gap),
        gap_in_errors=in_errors,
        margin_in_errors=squash(above(cut) * half_precision) if last else in_errors,
        error=1 / xp.sqrt(1 + rules.n_pooled * counts),
        log_count=at_most(xp.log(1 + counts) * (1 / log_horizon), 1),
        is_target=xp.astype(tried & (gap == 0), xp.float32),
        is_last=xp.astype(seat.last_arm, xp.float32),
    ), SeatFeatures(
        time=at_most(step / rules.horizon, 1),
        log_time=at_most(xp.log1p(step) / log_horizon, 1),
        rank=rank / max(1, rules.n_agents - 1),
        collided=xp.astype(seat.collided, xp.float32),
        sample=squash(sample / sigma),
    )


def unsent_feature(seat: Seat, xp: Any = np) -> Any:
    """Return each arm's unsent pulls as a share of its count, squashed."""
    return xp.astype(squash(seat.unsent / xp.where(seat.counts > 1, seat.counts, 1)), xp.float32)


def other_features(seat: Seat, xp: Any = np) -> list[Floats]:
    """Return the features of whatever follows the rank in an observation."""
    unsent = [unsent_feature(seat, xp)] if seat.rules.talk == "chosen" else []
    inbox = seat.inbox.reshape(*seat.heard.shape[:-1], math.prod(seat.inbox.shape[-2:]))
    return [squash(seat.messages), *unsent, squash(inbox), seat.heard]


def squash(values: Any) -> Any:
    """Map all numbers into (-1, 1), keeping their order."""
    return values / (1 + abs(values))
