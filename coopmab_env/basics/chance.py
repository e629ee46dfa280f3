"""All the environment's randomness, as a pure function of (seed, stream, episode, counter).

Nothing here has state, so any engine or machine can produce any draw of any episode, in any
order. Draws are hashed with the SplitMix64 finaliser, and turned into normals with additions and
multiplications alone, which NumPy and compiled code round alike. Changing anything in this file
changes what every seed means.
"""

import enum
import functools
from statistics import NormalDist
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Array, Floats

SEED_STRIDE = 2**32  # a study seeds its i-th independent part with seed + i * SEED_STRIDE
TRAINING_SEEDS = 2**66  # training with seed s plays seed TRAINING_SEEDS + s
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
ONE_BITS = np.uint64(0x3FF0000000000000)  # the bits of 1.0
ALMOST_ONE = 1 - 2.0**-53

# The quantile table splits each octave [2**e, 2**(e + 1)) of the tail probability into 64 cells,
# so a float's exponent and first 6 mantissa bits give its row, and the other 46 its place there.
PLACE_BITS = 46
FIRST_ROW = (1023 - 53) * 64


class Stream(enum.IntEnum):
    """Independent sources, so that switching one on leaves the others as they were."""

    MEANS = 0  # counter: group, arm
    SAMPLES = 1  # counter: round, agent
    LINKS = 2  # counter: round, edge
    TOTALS_NOISE = 3  # counter: round, agent, arm
    MESSAGE_NOISE = 4  # counter: round, agent, entry
    POLICY = 5  # the key itself seeds an agent, or a compiled formula's draws
    BIAS = 6  # counter: agent, arm
    AWAKE = 7  # counter: round, agent
    SWITCHES = 8  # counter: round
    NEW_MEANS = 9  # counter: round, group, arm
    GROUPS = 10  # counter: agent


def scramble(bits: Any) -> Any:
    """Return the SplitMix64 finaliser of a uint64 array (or, when compiled, a scalar or lanes)."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def episode_keys(seed: int, stream: Stream, first: int, count: int) -> Array:
    """Return the uint64 keys `[count]` of the episodes from `first` on."""
    episodes = np.arange(first + 1, first + count + 1, dtype=np.uint64)
    keys: Array = scramble(_stream_key(seed, int(stream)) + GOLDEN * episodes)
    return keys


@functools.lru_cache(maxsize=256)
def _stream_key(seed: int, stream: int) -> Any:
    return np.random.SeedSequence(seed, spawn_key=(stream,)).generate_state(1, np.uint64)[0]


def salts(first: int, count: int) -> Array:
    """Return the hashes `[count]` of the counters from `first` on."""
    return salts_of(np.arange(first, first + count, dtype=np.uint64))


def salts_of(counters: Array) -> Array:
    """Return the hash of each counter."""
    hashed: Array = scramble(GOLDEN * (counters.astype(np.uint64) + np.uint64(1)))
    return hashed


def uniform(keys: Array, salt: Array) -> Floats:
    """Return one draw in the open interval (0, 1) for each pair of `keys` and `salt`, broadcast."""
    bits = (scramble(keys + salt) >> np.uint64(12)) | ONE_BITS
    draws: Floats = bits.view(np.float64) - ALMOST_ONE
    return draws


def normal_quantile(probability: Floats) -> Floats:
    """Return the standard normal quantiles, to 1e-9, of draws from `uniform`."""
    bits = np.minimum(probability, 1 - probability).view(np.int64)
    row = (bits >> PLACE_BITS) - FIRST_ROW
    place = (bits & (2**PLACE_BITS - 1)) * 2.0**-PLACE_BITS
    cubic = quantile_table().take(row, axis=0)
    quantiles: Floats = cubic[..., 3] * place
    for power in 2, 1:  # Horner's rule
        quantiles += cubic[..., power]
        quantiles *= place
    quantiles += cubic[..., 0]
    quantiles *= np.copysign(1.0, 0.5 - probability)
    return quantiles


@functools.cache
def quantile_table() -> Floats:
    """Return the cubic Hermite coefficients `[cells, 4]` of the lower tail's quantile."""
    normal = NormalDist()
    rows = np.arange(FIRST_ROW, FIRST_ROW + 52 * 64 + 2, dtype=np.int64)
    knots = (rows << PLACE_BITS).view(np.float64)
    value = np.array([normal.inv_cdf(knot) for knot in knots.tolist()])
    slope = np.array([1 / normal.pdf(quantile) for quantile in value.tolist()])
    rise, left, right = np.diff(value), slope[:-1] * np.diff(knots), slope[1:] * np.diff(knots)
    return np.stack([value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise], -1)
