"""Two rank tests on 32 repeats of a random policy's choices, for the probe.

Each raises a false alarm about once in a million times, whatever the law of the choices.
"""

import numpy as np

from coopmab_env.basics.arrays import Array, Floats


def are_told_apart(first: Array, second: Array) -> bool:
    """Whether two sets of choices `[repeats, ...]` come from different laws.

    Half of each set serves as its example. The other repeats are scored by how much more they agree
    with the first example than with the second, and Mann and Whitney's test compares those scores.
    """
    both = np.stack([first, second]).reshape(2, len(first), first[0].size)
    both = both[..., (both != both[0, 0]).any(axis=(0, 1))]  # constant choices tell nothing
    examples, others = np.split(both, 2, axis=1)
    ours, theirs = (
        (_agreements(each, examples[0]) - _agreements(each, examples[1])).sum(axis=1)
        for each in others
    )
    return bool(_wins(ours[:, None], theirs).mean() > 0.93)


def are_linked(choices: Array) -> bool:
    """Whether neighbouring seats of `[repeats, ..., seats]` share their luck within a repeat.

    They might choose alike or avoid each other, or they might make their rare choices together.
    """
    if choices.shape[-1] < 2:
        return False
    commonness = np.stack([(each == choices).mean(axis=0) for each in choices])
    commonness -= commonness.mean(axis=0)

    def neighbours(values: Array) -> tuple[Array, Array]:
        return values[..., :-1].reshape(len(values), -1), values[..., 1:].reshape(len(values), -1)

    left, right = neighbours(commonness)
    tables = _agreements(*neighbours(choices)), left @ right.T
    return any(abs(_wins(table.diagonal()[:, None], table).mean() - 0.5) > 0.27 for table in tables)


def _agreements(first: Array, second: Array) -> Array:
    """Count the equal choices of each row of `first` and each row of `second`."""
    return np.array([[np.count_nonzero(one == other) for other in second] for one in first])


def _wins(first: Array, second: Array) -> Floats:
    """Return 1 where the first is greater, and one half for a tie."""
    wins: Floats = (first > second) + (first == second) / 2
    return wins
