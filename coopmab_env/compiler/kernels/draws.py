"""The environment's random draws, in lanes."""

from typing import Any

import numpy as np

from coopmab_env.basics import chance
from coopmab_env.basics.chance import ALMOST_ONE, FIRST_ROW, GOLDEN, ONE_BITS, PLACE_BITS
from coopmab_env.compiler.kernels.arguments import LaneEpisodes, Problem
from coopmab_env.compiler.kernels.caching import inlined
from coopmab_env.compiler.kernels.lanes import (
    gather,
    like,
    load,
    reinterpret,
    where,
)

_scramble = inlined(chance.scramble)


@inlined
def uniform(group: LaneEpisodes, stream: int, step: Any, per_round: int, entry: int) -> Any:
    """As `chance.uniform`. `step` is one uint64, or lanes where each has its own clock."""
    counter = step * np.uint64(per_round) + np.uint64(entry + 1)
    bits = _scramble(load(group.keys, stream) + _scramble(counter * GOLDEN))
    return reinterpret((bits >> 12) | ONE_BITS) - ALMOST_ONE


@inlined
def normal(problem: Problem, probability: Any) -> Any:
    """As `chance.normal_quantile`."""
    lower = probability < 0.5
    bits = reinterpret(where(lower, probability, like(probability, 1.0) - probability))
    place = reinterpret((bits << (64 - PLACE_BITS) >> 12) | ONE_BITS) - 1
    a, b, c, d = gather(problem.quantiles, (bits >> PLACE_BITS) - FIRST_ROW)
    size = ((d * place + c) * place + b) * place + a
    return where(lower, size, size * -1)
