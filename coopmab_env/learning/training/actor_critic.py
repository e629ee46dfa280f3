"""The settings that the actor-critics share."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar

from coopmab_env.learning.training.descent import NetworkSettings
from coopmab_env.learning.training.method import setting


@dataclasses.dataclass(frozen=True)
class ActorCriticSettings(NetworkSettings):
    """The settings of a policy gradient with a critic."""

    signal: str = setting(
        "contribution", "or sample, the noisy reward itself", among=["contribution", "sample"]
    )
    discount: float = setting(0.9, "gamma; the bonus stands in for the distant future", 0, 0.9999)
    trace: float = setting(0.9, "lambda, in the returns", 0, 1)
    entropy: float = setting(0.02, "the weight of the arms' entropy, at the start")
    entropy_left: float = setting(1.0, "the share of that weight that is left at the end")
    barrier: float = setting(0.0, "the weight of a log barrier, in the first third of the run")
    standout: float = setting(0.0, "the weight of a reward for favouring one arm, early in the run")
    temperature: float = setting(0.25, "at which the trained policy draws its arm")

    UNDER_COLLISIONS: ClassVar[Mapping[str, Any]] = {
        "seats": 100,
        "rounds": 50,
        "short": 0.5,
        "entropy": 0.04,
        "entropy_left": 0.25,
        "barrier": 0.1,
        "standout": 0.05,
    }
