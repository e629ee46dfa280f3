"""The policy that PPO trains: two layers score each arm, and a softmax draws one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from coopmab_env.game.dynamics.features import (
    ArmFeatures,
    SeatFeatures,
    named_features,
    squash,
    unsent_feature,
)
from coopmab_env.game.dynamics.seat import Seat
from coopmab_env.policies.trained.old_formats.sums import dot


def network_inputs(
    arm: ArmFeatures, seat: SeatFeatures, unsent: Any, total: Callable[[Any], Any], n_arms: int
) -> tuple[list[Any], list[Any]]:
    """Return the network's inputs per arm and per seat, from the features in arrays or tensors.

    To the features it adds what a small network would be slow to find: whether an arm is among
    those worth pulling, whether the agent holds such an arm in peace or collided on it, whether it
    is ranked last, how far the arms spread, and how much it has not told.
    """
    worthy = (arm.margin_in_errors >= 0) * (arm.error < 1) * (1 + 0 * arm.margin_in_errors)
    clash = arm.is_last * seat.collided
    per_arm = [*arm, worthy, clash, worthy * (arm.is_last - clash), unsent]
    ranked_last = (seat.rank == 1) * seat.rank
    return per_arm, [*seat, ranked_last, total(arm.gap) * (1 / n_arms), squash(total(unsent))]


def choose(seat: Seat, weights: Any, temperature: float) -> Any:
    """Return the action of the `Weights` of a policy file."""
    chosen = seat.rules.talk == "chosen"
    features = named_features(seat)
    unsent = unsent_feature(seat) if chosen else 0 * features[0].mean
    arm, shared = network_inputs(*features, unsent, seat.total, seat.rules.n_arms)
    hidden = [
        np.maximum(dot(arm, own, dot(shared, common, bias)), 0)
        for own, common, bias in zip(weights.arm, weights.shared, weights.bias, strict=True)
    ]
    scores = dot(hidden[1:], weights.score[1:], hidden[0] * weights.score[0])
    if temperature:  # the highest score with Gumbel noise is a draw from the softmax
        scores = scores - temperature * np.log(-np.log(seat.uniform()))
    if not chosen or not weights.talk_score.size:
        return seat.highest(scores)
    units = [np.maximum(dot(shared, row[:-1], row[-1]), 0) for row in weights.talk_hidden]
    urge = dot(units, weights.talk_score[:-1], weights.talk_score[-1])
    if temperature:
        urge = urge - temperature * np.log(1 / seat.uniform(per_arm=False) - 1)
    return {"arm": seat.highest(scores), "talk": urge > 0}
