"""Claims, and the rules that turn estimates into verdicts."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from coopmab_env.basics.arrays import Floats
from coopmab_env.evaluation.results.statistics import Estimate, difference_estimate

HOLDS, FAILS, OPEN = "holds", "does not hold", "not resolved at this many runs"
ALIKE = 0.005  # two regrets count as equal if they differ by less than this share


class Claim(NamedTuple):
    """One row of the report."""

    claim: str
    paper: str
    ours: str
    verdict: str


@dataclasses.dataclass
class Section:
    """One experiment's part of the report. `figures` are by file name, with their captions."""

    title: str
    method: str
    claims: list[Claim]
    tables: dict[str, list[list[str]]]
    figures: dict[str, tuple[str, Figure]]


def all_positive(gaps: Sequence[Estimate]) -> str:
    """Holds if every interval lies above 0, and fails if any lies below."""
    if any(gap.high < 0 for gap in gaps):
        return FAILS
    return HOLDS if all(gap.low > 0 for gap in gaps) else OPEN


def ascending(claim: str, regrets: Mapping[str, Floats], paper: str | None = None) -> Claim:
    """Judge whether mean regret rises along `regrets`, whose arrays are paired entry by entry."""
    steps = {
        f"{worse} less {better}": difference_estimate(regrets[worse], regrets[better])
        for better, worse in itertools.pairwise(regrets)
    }
    ours = "; ".join(f"{name}: {gap}" for name, gap in steps.items())
    return Claim(claim, paper or " < ".join(regrets), ours, all_positive(list(steps.values())))


def alike(claim: str, first: Floats, second: Floats) -> Claim:
    """Judge whether two paired regrets differ by less than `ALIKE`."""
    gap, allowed = difference_estimate(first, second), ALIKE * float(second.mean())
    verdict = all_positive([Estimate(allowed - abs(gap.value), gap.margin)])
    return Claim(claim, f"equal (we allow {ALIKE:.1%})", f"difference: {gap}", verdict)


def printed(claim: str, paper: Sequence[str], ours: Floats, slack: float = 0) -> Claim:
    """Judge printed values: ours must round to them, or lie within the share `slack` of them."""
    decimals = [len(text.partition(".")[2]) for text in paper]
    met = all(
        abs(value - float(text)) <= max(0.5 * 10.0**-places + 1e-9, slack * float(text))
        for text, value, places in zip(paper, ours, decimals, strict=True)
    )
    shown = ", ".join(f"{value:.{max(decimals) + 1}f}" for value in ours)
    return Claim(claim, ", ".join(paper), shown, HOLDS if met else FAILS)
