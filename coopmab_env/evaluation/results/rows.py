"""One policy's line in a comparison, from its results and the reference's."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.basics.checks import listing
from coopmab_env.evaluation.results import statistics
from coopmab_env.evaluation.results.rare_episodes import (
    difference_of,
    ratio_of,
    regret_estimate,
    unseen_regret,
)
from coopmab_env.evaluation.results.result import Result
from coopmab_env.evaluation.results.statistics import Estimate


class Part(NamedTuple):
    """The seats that one kind of agent plays in a mixed team, and their regret per agent."""

    label: str
    seats: list[int]
    regret: Estimate


class Worst(NamedTuple):
    """The episode with the highest group regret, and the training seed that played it, from 0."""

    episode: int
    regret: float
    training_seed: int


@dataclasses.dataclass(frozen=True, eq=False)
class Row:
    """Means over episodes and training seeds. Estimates have 95% intervals.

    Attributes:
        results: One for each training seed.
        regret: The group's final regret.
        difference: That regret less the reference's, paired by episode.
        ratio: That regret over the reference's.
        win_share: Of episodes, those with less regret than the reference. A tie is no win.
        agent_regret: Each agent's final regret, `[M]`.
        parts: Newcomers and teammates apart; empty unless the team is mixed.
        curve: The group's regret at the checkpoints.
        curve_margin: Student's half-width of its 95% band.
        numbers_sent: Per episode, in all messages.
    """

    results: list[Result] = dataclasses.field(repr=False)
    regret: Estimate
    difference: Estimate
    ratio: Estimate
    win_share: float
    optimal_share: float
    collision_share: float
    messages: float
    agent_regret: Floats
    parts: list[Part]
    curve: Floats = dataclasses.field(repr=False)
    curve_margin: Floats = dataclasses.field(repr=False)
    numbers_sent: float

    @property
    def training_seeds(self) -> int:
        """How many of the results differ. Copies of one policy count once, in every estimate."""
        return len(_distinct(self.results))

    @property
    def worst_agent_regret(self) -> float:
        """The highest of the agents' mean final regrets, or NaN where rewards collide.

        There an agent's regret shows only whether it holds the arm of its rank.
        """
        collisions = self.results[0].scenario.rules.collisions
        return math.nan if collisions else float(self.agent_regret.max())

    @property
    def worst_episode(self) -> Worst:
        """The episode in which the policy did worst. `record` can replay it."""
        regrets = np.array([result.final_regret for result in self.results])
        seed, episode = np.unravel_index(regrets.argmax(), regrets.shape)
        return Worst(int(episode), float(regrets.max()), int(seed))

    @property
    def marks(self) -> list[str]:
        """Those of any training seed's `Result`."""
        return list(dict.fromkeys(mark for result in self.results for mark in result.marks))

    @property
    def notes(self) -> list[str]:
        """Those of any training seed's `Result`, and any remark about the seeds."""
        notes = list(dict.fromkeys(note for result in self.results for note in result.notes))
        if self.training_seeds < len(self.results):
            notes.append("has training seeds that play every episode alike, which count as one")
        return notes


def _distinct(results: Sequence[Result]) -> list[Result]:
    return list({result.final_regret.tobytes(): result for result in results}.values())


def final_regrets(row: Row) -> Floats:
    """Return the group's regret in each episode, `[training seeds, runs]`."""
    return np.array([result.final_regret for result in _distinct(row.results)])


def curve_band(row: Row) -> tuple[Floats, Floats]:
    """Return the ends of the 95% band around a row's curve."""
    first = row.results[0]
    low, high = statistics.positive_ends(row.curve, row.curve_margin, row.training_seeds > 1)
    unseen = unseen_regret(final_regrets(row), first.scenario)
    return low, high + unseen * first.checkpoints / first.checkpoints[-1]


def seed_regrets(row: Row) -> list[float]:
    """Return each training seed's own mean regret."""
    return [result.regret.value for result in row.results]


def one_cell(regrets: Sequence[float]) -> str:
    """Return several regrets as one cell of a table."""
    return "; ".join(f"{regret:.8g}" for regret in regrets)


def make_row(results: Sequence[Result], references: Sequence[Result]) -> Row:
    """Summarise one method's results, against one reference or one for each training seed."""
    distinct, scenario = _distinct(results), results[0].scenario

    def stacked(name: str) -> Floats:
        return np.array([getattr(result, name) for result in distinct])

    finals, curves = stacked("final_regret"), stacked("curve")
    sides = ([result.final_regret for result in side] for side in (results, references))
    ours, theirs = statistics.distinct_pairs(*sides)
    by_part = stacked("part_regret")
    return Row(
        results=list(results),
        regret=regret_estimate(finals, scenario),
        difference=difference_of(ours, theirs, scenario),
        ratio=ratio_of(ours, theirs, scenario),
        win_share=float(np.mean(ours < theirs)),
        optimal_share=float(stacked("optimal_share").mean()),
        collision_share=float(stacked("collision_share").mean()),
        messages=float(stacked("messages").mean()),
        agent_regret=stacked("agent_regret").mean(axis=0),
        parts=[
            Part(
                listing(dict.fromkeys(r.parts[index]["label"] for r in results), 3),
                part["seats"],
                statistics.mean_estimate(by_part[..., index]),
            )
            for index, part in enumerate(results[0].parts)
        ],
        curve=curves.mean(axis=0),
        curve_margin=statistics.margin(curves, stacked("curve_stderr"), results[0].runs),
        numbers_sent=float(stacked("numbers_sent").mean()),
    )
