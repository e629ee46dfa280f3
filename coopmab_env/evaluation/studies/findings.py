"""A study's numbers as sentences. Each claims a change only where its interval shows one."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.evaluation.results.rare_episodes import difference_of, ratio_of
from coopmab_env.evaluation.results.result import Result
from coopmab_env.evaluation.results.statistics import distinct_pairs
from coopmab_env.evaluation.studies.words import Meaning
from coopmab_env.game.problem.scenario import Scenario

_OPENINGS = {
    "cut": "With the links cut",
    "shuffled": "When the messages say nothing",
    "babbler": "When only agent_0's messages say nothing",
    "cross-play": "With different training seeds in alternate seats",
}
_SUBJECTS = {"pull": "the arm that its speaker pulls", "best arm": "the true best arm"}


def of_rows(
    rows: Mapping[str, Sequence[Result]], references: Mapping[str, Sequence[Result]]
) -> list[str]:
    """Say how each change bears on the team's regret."""
    sentences = []
    for label, opening in _OPENINGS.items():
        if label in rows:
            ours, usual = _regrets(rows[label]), _regrets(references[label])
            verdict = _beside(ours, usual, "usual", rows[label][0].scenario)
            sentences.append(f"{opening}, the team's regret {verdict}.")
    return sentences


def of_visit(
    hosts: str, visits: Sequence[Result], alone: Result, by_agent: Sequence[Result]
) -> list[str]:
    """Say what the visitor does to its hosts' team, and how it fares there itself."""
    theirs = _beside(_regrets(visits), alone.final_regret, "without it", alone.scenario)
    sentences = [f"With the policy as agent_0 of a {hosts} team, that team's regret {theirs}."]
    # Under collisions an agent's own regret shows only which of the good arms it holds.
    is_apart = bool(visits[0].parts) and visits[0].parts[0]["seats"] == [0]
    if is_apart and not alone.scenario.rules.collisions:
        away, home = (np.array([r.part_regret[:, 0] for r in some]) for some in (visits, by_agent))
        verdict = _beside(away, home, "in its own team", None)
        sentences.append(f"Its own regret there {verdict}.")
    return sentences


def of_words(words: Sequence[Meaning]) -> list[str]:
    """Say what each word of a message tells."""
    sentences, has_several = [], any(each.position for each in words)
    for meaning in words:
        word = f"Word {meaning.position + 1} of a message" if has_several else "A word"
        sentences.append(f"{word} {_what_it_tells(meaning)}.")
    return sentences


def _what_it_tells(meaning: Meaning) -> str:
    bits, about = meaning.bits, _SUBJECTS[meaning.subject]
    if not meaning.entropy:
        return f"can say nothing about {about}, which is always the same"
    if len(meaning.seed_bits) > 1:  # each seed has a language of its own
        each_seed = "; ".join(map(str, meaning.seed_bits))
        return (
            f"carries {bits} bits about {about} on average, out of {meaning.entropy:.2f}. "
            f"Seed by seed, it carries {each_seed}"
        )
    if bits.low > 0:
        return f"carries {bits} bits about {about}, out of {meaning.entropy:.2f}"
    return f"is not shown to say anything about {about} ({bits} bits)"


def _beside(regrets: Floats, others: Floats, when: str, scenario: Scenario | None) -> str:
    """Return the end of a sentence that sets regrets `[training seeds, runs]` against others.

    Seeds may heed their messages very differently, so each one's own finding follows.
    """
    regrets, others = distinct_pairs(regrets, others)
    together = _verdict(regrets, others, when, scenario)
    if len(regrets) == 1:
        return together
    each_seed = (_briefly(*pair, scenario) for pair in zip(regrets, others, strict=True))
    return f"{together}. Seed by seed, it is {'; '.join(each_seed)}"


def _briefly(regrets: Floats, others: Floats, scenario: Scenario | None) -> str:
    difference = difference_of(regrets, others, scenario)
    change = (
        "higher"
        if difference.low > 0
        else "lower"
        if difference.high < 0
        else "not clearly changed"
    )
    return f"{change}, at {ratio_of(regrets, others, scenario)}"


def _verdict(regrets: Floats, others: Floats, when: str, scenario: Scenario | None) -> str:
    difference = difference_of(regrets, others, scenario)
    ratio = ratio_of(regrets, others, scenario)
    if np.allclose(regrets, others, rtol=1e-9, atol=0):
        return f"is the same as {when}, in every episode"
    if not math.isfinite(difference.margin):
        return "cannot be judged from one episode"
    if not math.isfinite(ratio.value):  # the others have no regret
        is_shown = difference.low > 0 or difference.high < 0
        return f"is {'' if is_shown else 'not clearly '}different than {when}, by {difference}"
    if difference.low > 0 and ratio.low > 1:
        return f"is higher than {when}, by a factor of {ratio}"
    if difference.high < 0 and ratio.high < 1:
        return f"is lower than {when}, by a factor of {ratio}"
    return f"is not clearly higher or lower than {when}: the ratio is {ratio}"


def _regrets(results: Sequence[Result]) -> Floats:
    return np.array([result.final_regret for result in results])
