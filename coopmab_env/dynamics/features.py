"""Observations rescaled for neural networks, as formulas that every engine shares."""

import math
from typing import Any, NamedTuple

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.dynamics.seat import Seat
from coopmab_env.problem.rules import Rules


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


ARM_FEATURES, SHARED_FEATURES = len(ArmFeatures._fields), len(SeatFeatures._fields)
FAR = 1e4  # sigmas from 0


def feature_size(rules: Rules) -> int:
    """Return F, the length of a feature vector."""
    rest = rules.layout.size - 3 * rules.n_arms - 4
    return ARM_FEATURES * rules.n_arms + SHARED_FEATURES + rest


def core_features(seat: Seat) -> list[Any]:
    """Return the features per arm and then those per seat."""
    arm, shared = named_features(seat)
    return [*arm, *shared]


def named_features(seat: Seat) -> tuple[ArmFeatures, SeatFeatures]:
    """Return the features by name."""
    rules = seat.rules
    sigma, log_horizon = rules.sigma or 1.0, float(np.log1p(rules.horizon))
    counts, means, step, rank, sample = (
        field.astype(np.float32)
        for field in (seat.counts, seat.means, seat.step, seat.rank, seat.last_sample)
    )
    own_means = means = means / sigma
    tried = counts > 0
    if seat.means.dtype == np.float64:  # keep gaps that float32 would lose far from 0
        top = seat.nth(np.where(tried, seat.means, -np.inf), 0)
        far = (abs(top) > FAR * sigma) & (top > -np.inf)
        means = np.where(far, (seat.means - top).astype(np.float32) / sigma, means)
    ranked = np.where(tried, means, -np.inf)

    def mean_at(place: Any) -> Any:
        mean = seat.nth(ranked, place)
        return np.where(mean > -np.inf, mean, 0)

    last = min(rules.n_agents, rules.n_arms) - 1 if rules.collisions else 0
    cut = mean_at(last)
    target = mean_at(np.minimum(rank, last)) if last else cut
    gap, half_precision = (means - target) * tried, np.sqrt(rules.n_pooled / 4 * counts)
    in_errors = squash(gap * half_precision)
    return ArmFeatures(
        mean=squash(own_means),
        gap=squash(3 * gap),
        gap_in_errors=in_errors,
        margin_in_errors=squash((means - cut) * half_precision) if last else in_errors,
        error=1 / np.sqrt(1 + rules.n_pooled * counts),
        log_count=np.minimum(np.log(1 + counts) * (1 / log_horizon), 1),
        is_target=(tried & (gap == 0)).astype(np.float32),
        is_last=seat.last_arm.astype(np.float32),
    ), SeatFeatures(
        time=np.minimum(step / rules.horizon, 1),
        log_time=np.minimum(np.log1p(step) / log_horizon, 1),
        rank=rank / max(1, rules.n_agents - 1),
        collided=seat.collided.astype(np.float32),
        sample=squash(sample / sigma),
    )


def unsent_feature(seat: Seat) -> Any:
    """Return each arm's unsent pulls as a share of its count, squashed."""
    return squash(seat.unsent / np.maximum(seat.counts, 1)).astype(np.float32)


def other_features(seat: Seat) -> list[Floats]:
    """Return the features of whatever follows the rank in an observation."""
    unsent = [unsent_feature(seat)] if seat.rules.talk == "chosen" else []
    inbox = seat.inbox.reshape(*seat.heard.shape[:-1], math.prod(seat.inbox.shape[-2:]))
    return [squash(seat.messages), *unsent, squash(inbox), seat.heard]


def squash(values: Any) -> Any:
    """Map all numbers into (-1, 1), keeping their order."""
    return values / (1 + abs(values))
