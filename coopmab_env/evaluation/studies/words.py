"""How much a team's words say about the speaker's pull, and about the true best arm."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.limits import check_memory
from coopmab_env.evaluation.evaluate import Evaluation
from coopmab_env.evaluation.results.statistics import Estimate, margin
from coopmab_env.game.dynamics.draws import draw_episodes
from coopmab_env.game.dynamics.game import NumpyBatch
from coopmab_env.policies.players import undisturbed

SUBJECTS = ("pull", "best arm")
_FOLDS = 32  # sets of episodes, of which the jackknife leaves out one at a time
_ENOUGH_RUNS = 256


class Meaning(NamedTuple):
    """What one word of a message says about one of the `SUBJECTS`.

    Attributes:
        position: Of the word in the message.
        bits: The mutual information, averaged over the training seeds.
        entropy: The subject's own entropy in bits, which is the most that a word could say of it.
        counts: How often each word went with each arm, `[training seeds, vocabulary, N]`.
        seed_bits: The mutual information in each training seed.
    """

    position: int
    subject: str
    bits: Estimate
    entropy: float
    counts: Floats
    seed_bits: list[Estimate]


def meanings(seeds: Sequence[Evaluation]) -> list[Meaning]:
    """Measure every word of a message. Each seed may have its own language, so none are pooled."""
    if not seeds[0].played.vocabulary or seeds[0].runs < 2:
        return []
    counts, found = np.array([_counted(each) for each in seeds]), []
    for position, subject in itertools.product(range(counts.shape[1]), SUBJECTS):
        folds = counts[:, position, SUBJECTS.index(subject)]
        totals = folds.sum(axis=1)
        if totals.any(axis=(1, 2)).all():
            seed_bits = [_mean_bits(one_seed[None]) for one_seed in folds]
            entropy = float(_entropy(totals.sum(axis=1)).mean())
            found.append(Meaning(position, subject, _mean_bits(folds), entropy, totals, seed_bits))
    return found


def _mean_bits(folds: Floats) -> Estimate:
    """Estimate the mean information of the counts `[training seeds, folds, words, arms]`."""
    values, errors = np.array([jackknifed_bits(one_seed) for one_seed in folds]).T
    return Estimate(float(values.mean()), float(margin(values, errors, folds.shape[1])))


def jackknifed_bits(folds: Floats) -> tuple[float, float]:
    """Return the mutual information of the counts `[folds, words, arms]`, and its standard error.

    The plain estimate is too high in a small sample. The usual correction takes each word for an
    independent sample, but the words of an episode share their best arm. The jackknife needs only
    that the folds are independent.
    """
    total, n_folds = folds.sum(axis=0), len(folds)
    pseudo_values = n_folds * _bits(total) - (n_folds - 1) * _bits(total - folds)
    return float(pseudo_values.mean()), float(pseudo_values.std(ddof=1) / n_folds**0.5)


def _bits(counts: Floats) -> Floats:
    """I(word; arm) = H(word) + H(arm) - H(word, arm), for counts `[..., words, arms]`."""
    joint = counts.reshape(*counts.shape[:-2], -1)
    bits = _entropy(counts.sum(axis=-1)) + _entropy(counts.sum(axis=-2)) - _entropy(joint)
    return np.round(bits, 12)  # or else rounding could pass for information


def _entropy(counts: Floats) -> Floats:
    shares = counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1)
    entropy: Floats = (shares * np.log2(1 / np.where(shares > 0, shares, 1))).sum(axis=-1)
    return entropy


def _counted(evaluation: Evaluation) -> Floats:
    """Count the words that were sent, into `[positions, subjects, folds, vocabulary, N]`."""
    scenario = evaluation.played
    shape = min(_FOLDS, evaluation.runs), scenario.vocabulary, scenario.n_arms
    size = 8 * scenario.message_size * len(SUBJECTS) * int(np.prod(shape))
    check_memory("counting the words", 4 * size, "Use a smaller vocabulary")
    counts = np.zeros((scenario.message_size, len(SUBJECTS), *shape))
    with undisturbed(evaluation.team):
        for block in evaluation.blocks(0):
            if block.first >= _ENOUGH_RUNS:
                break
            game = NumpyBatch(scenario, draw_episodes(scenario, *block))
            best = game.state.draws.means.argmax(axis=-1)
            folds = (block.first + np.arange(block.size)) % shape[0]
            for moves in evaluation.rounds(game, block):
                exchange, awake = game.outcome.exchange, game.outcome.awake
                if exchange is not None and moves.messages is not None:
                    spoke = exchange.talkers() & (exchange.messages > 0)
                    spoke &= moves.messages[..., 0] >= 0
                    episode, seat = np.nonzero(spoke if awake is None else spoke & awake)
                    for index, arms in enumerate([moves.arms, np.broadcast_to(best, spoke.shape)]):
                        for position, words in enumerate(moves.messages[episode, seat].T):
                            places = folds[episode], words, arms[episode, seat]
                            np.add.at(counts[position, index], places, 1)
                best = game.state.draws.means.argmax(axis=-1)  # after any switch
    return counts
