"""Observations rescaled for neural networks."""

import numpy as np
from numpy.typing import ArrayLike

from coopmab_env.basics.arrays import Floats
from coopmab_env.problem.rules import Rules

ARM_FEATURES = 8
_SHARED_FEATURES = 5


def feature_size(rules: Rules) -> int:
    """Return F, the length of a feature vector."""
    return ARM_FEATURES * rules.n_arms + _SHARED_FEATURES + rules.layout.message_size


def features(observations: ArrayLike, rules: Rules) -> Floats:
    """Map observations `[..., D]` to float32 features `[..., F]` in [-1, 1], free of reward units.

    The first `ARM_FEATURES * N` entries reshape to `[ARM_FEATURES, N]`. The agent's target is
    the arm that looks best, or under collisions the one that looks (rank + 1)-th best.

    0. the estimated mean
    1. its gap to the target
    2. that gap in standard errors
    3. the same gap to the worst arm worth pulling: the M-th best under collisions, or the best
    4. the standard error, 1 for an arm never tried
    5. the logarithm of the count
    6. 1 for the target
    7. 1 for the agent's last arm

    Then come the share of the horizon done, its logarithmic form, the rank, whether the last pull
    collided, the last sample, and any messages.
    """
    fields = rules.layout.unpack(np.asarray(observations, dtype=np.float32))
    sigma, log_horizon = rules.sigma or 1.0, float(np.log1p(rules.horizon))
    counts, means = np.ascontiguousarray(fields.counts), fields.means / sigma
    tried = counts > 0
    ranked = np.sort(np.where(tried, means, -np.inf), axis=-1)[..., ::-1]
    ranked = np.where(ranked > -np.inf, ranked, 0)
    if rules.collisions:
        last = min(rules.n_agents, rules.n_arms) - 1
        place = np.minimum(fields.rank.astype(np.intp), last)[..., None]
        target, cut = np.take_along_axis(ranked, place, axis=-1), ranked[..., last, None]
    else:
        target = cut = ranked[..., :1]
    gap, precision = (means - target) * tried, np.sqrt(rules.n_pooled * counts)
    per_arm = [
        _squash(means),
        _squash(3 * gap),
        _squash(gap * precision / 2),
        _squash((means - cut) * precision / 2),
        1 / np.sqrt(1 + rules.n_pooled * counts),
        np.minimum(np.log1p(counts) / log_horizon, 1),
        tried & (gap == 0),
        fields.last_arm,
    ]
    shared = [
        np.minimum(fields.step / rules.horizon, 1),
        np.minimum(np.log1p(fields.step) / log_horizon, 1),
        fields.rank / max(1, rules.n_agents - 1),
        fields.collided,
        _squash(fields.last_sample / sigma),
    ]
    parts = [*per_arm, np.stack(shared, axis=-1), _squash(fields.messages)]
    return np.concatenate(parts, axis=-1, dtype=np.float32)


def critic_features(means: Floats, observations: Floats, rules: Rules) -> Floats:
    """Return the true means `[N]`, scaled like the estimates, and then every agent's features."""
    scaled = _squash(means / (rules.sigma or 1.0))
    return np.concatenate([scaled, features(observations, rules).ravel()], dtype=np.float32)


def _squash(values: Floats) -> Floats:
    squashed: Floats = values / (1 + np.abs(values))
    return squashed
