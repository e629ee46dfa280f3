"""A comparison for each scenario of a suite, and one score."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from coopmab_env.basics.checks import choice, listing
from coopmab_env.basics.files import PathLike
from coopmab_env.basics.tables import Cells
from coopmab_env.evaluation.reports.report import Report
from coopmab_env.evaluation.reports.report_text import figure_text, mark_notes, with_marks
from coopmab_env.evaluation.reports.several import SeveralReports
from coopmab_env.evaluation.results.rare_episodes import ratio_of
from coopmab_env.evaluation.results.result import CENTRALISED, MORE_TALK, Result
from coopmab_env.evaluation.results.rows import Row, final_regrets, one_cell, seed_regrets
from coopmab_env.evaluation.results.statistics import (
    Estimate,
    geometric_mean,
    unpaired_ratio,
)
from coopmab_env.evaluation.suites import HAND_MADE, ORACLE, SILENCE
from coopmab_env.policies.needs import asks_for_more

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MEANINGS = {
    HAND_MADE: "the best hand-made team that we know",
    SILENCE: "the best team that we know that sends nothing",
    ORACLE: "which sees every sample",
}


def short_name(scenario: str) -> str:
    """Return "words" for "suite/words-v3"."""
    return scenario.removeprefix("suite/").rpartition("-v")[0] or scenario


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Leaderboard(SeveralReports):
    """What `benchmark` found. Print it for the tables.

    Attributes:
        reports: The comparison on each scenario, by its name.
        measured: By label and scenario, regrets that were measured once, such as the oracle's.
        standings: For each of the user's entries, the rows that it is set against in words.
        left_out: The suite's scenarios that were not played, and whether each has collisions.
        trained: For the measured rows that are methods of training, each training seed's regret.
    """

    reports: dict[str, Report]
    measured: Mapping[str, Mapping[str, Estimate]] = dataclasses.field(default_factory=dict)
    standings: Mapping[str, Sequence[str]] = dataclasses.field(default_factory=dict)
    left_out: Mapping[str, bool] = dataclasses.field(default_factory=dict)
    trained: Mapping[str, Mapping[str, Sequence[float]]] = dataclasses.field(default_factory=dict)

    def ratios(self, label: str, over: str | None = None) -> dict[str, Estimate]:
        """Return regret over the reference's, or `over` another row's, wherever both played.

        A ratio is paired by episode, unless one of the two rows was measured once.
        """
        if over is not None:
            over = choice("row", over, self.labels)
        names = [name for name in self._played(label) if over is None or name in self._played(over)]
        return {
            name: self._ratio(name, label, over or self.reports[name].reference) for name in names
        }

    def score(
        self, label: str, collisions: bool | None = None, over: str | None = None
    ) -> Estimate | None:
        """Return the ratios' geometric mean, over all scenarios or over those of one kind.

        It is None unless the policy played all of them. An entry with several training seeds may
        use the same ones everywhere, so its errors are added as if they were fully correlated.
        """
        ratios = self.ratios(label, over)
        names = [name for name, kind in self._kinds.items() if collisions in (None, kind)]
        if not names or not all(name in ratios for name in names):
            return None
        return self._mean({name: ratios[name] for name in names}, label, over)

    @property
    def labels(self) -> list[str]:
        """Best first, among those that played the most. The unranked come last."""

        def place(label: str) -> tuple[bool, int, float]:
            ratios = list(self.ratios(label).values())
            unranked = bool(self._marks(label))
            mean = geometric_mean(ratios).value
            return unranked, -len(ratios), math.inf if math.isnan(mean) else mean

        played = [label for report in self.reports.values() for label in report]
        return sorted(dict.fromkeys([*played, *self.measured]), key=place)

    def records(self) -> list[dict[str, Any]]:
        """Return a record for each policy and scenario, and for each of its scores."""
        records = []
        for label in self.labels:
            by_seed, marks = self._seed_regrets(label), ", ".join(self._marks(label))
            for name, ratio in self._figures(label).items():
                record = {"policy": label, "scenario": name, "ratio": ratio.value}
                record |= {"low": ratio.low, "high": ratio.high, "marks": marks}
                regret = self._regret(name, label).value if name in self.reports else math.nan
                seeds = one_cell(by_seed.get(name, []))
                records.append(record | {"regret": regret, "seed_regrets": seeds})
        return records

    def plot(self, axes: Any = None) -> "Figure":
        """Draw each policy's ratios and scores as a heat map, on these axes or on new ones."""
        from coopmab_env.evaluation.reports.plots import leaderboard

        reference = next(iter(self.reports.values())).reference
        figures = {
            self._shown(label, words=True): {
                short_name(name): ratio for name, ratio in self._figures(label).items()
            }
            for label in self.labels
            if label != reference
        }
        return leaderboard(figures, [*map(short_name, self.reports)], self._scores, reference, axes)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write leaderboard.csv and leaderboard.png, and each scenario's report under suite/."""
        reports = {name.removeprefix("suite/"): report for name, report in self.reports.items()}
        self._save(folder, "leaderboard", "suite", reports, overwrite)

    @property
    def _kinds(self) -> dict[str, bool]:
        """Whether each of the suite's scenarios has collisions."""
        results = {name: each[each.reference].results[0] for name, each in self.reports.items()}
        return {k: v.scenario.rules.collisions for k, v in results.items()} | dict(self.left_out)

    @property
    def _scores(self) -> dict[str, bool | None]:
        """The scores that the board can give, and whether the scenarios of each have collisions."""
        kinds = {"score": None, "communication": False, "collisions": True}
        lacking = {None, *self.left_out.values()} if self.left_out else set()
        return {name: kind for name, kind in kinds.items() if kind not in lacking}

    def _rows(self, label: str) -> dict[str, Row]:
        return {name: report[label] for name, report in self.reports.items() if label in report}

    def _played(self, label: str) -> list[str]:
        played = {*self.measured.get(label, ()), *self._rows(label)}
        return [name for name in self.reports if name in played]

    def _seed_regrets(self, label: str) -> Mapping[str, Sequence[float]]:
        rows = self._rows(label).items()
        return self.trained.get(label) or {name: seed_regrets(row) for name, row in rows}

    def _seed_counts(self, label: str) -> dict[str, int]:
        if label in self.trained:
            return {name: len(regrets) for name, regrets in self.trained[label].items()}
        return {name: row.training_seeds for name, row in self._rows(label).items()}

    def _regret(self, name: str, label: str) -> Estimate:
        if name in self.measured.get(label, ()):
            return self.measured[label][name]
        return self.reports[name][label].regret

    def _ratio(self, name: str, label: str, over: str) -> Estimate:
        report = self.reports[name]
        if label in report and over == report.reference:
            return report[label].ratio
        if label == over:
            return Estimate(1.0, 0.0)
        if label in report and over in report:
            ours, theirs = final_regrets(report[label]), final_regrets(report[over])
            return ratio_of(ours, theirs, report[over].results[0].scenario, by_seed=False)
        return unpaired_ratio(self._regret(name, label), self._regret(name, over))

    def _mean(self, ratios: Mapping[str, Estimate], label: str, over: str | None) -> Estimate:
        counts = [*self._seed_counts(label).items(), *self._seed_counts(over or label).items()]
        independent = all(count == 1 for name, count in counts if name in ratios)
        return geometric_mean(list(ratios.values()), independent=independent)

    def _figures(self, label: str) -> dict[str, Estimate]:
        """Return a row's ratios and then its scores."""
        scores = {name: self.score(label, kind) for name, kind in self._scores.items()}
        return self.ratios(label) | {name: score for name, score in scores.items() if score}

    def _marks(self, label: str) -> list[str]:
        if label in self.measured and label.removesuffix(" (suite)") == ORACLE:
            return [CENTRALISED]
        rows = self._rows(label).values()
        marks = list(dict.fromkeys(mark for row in rows for mark in row.marks))
        if any(_asks_for_more(r) for row in rows for r in row.results):
            marks.append(MORE_TALK)
        return marks

    def _shown(self, label: str, *, words: bool = False) -> str:
        return with_marks(label, self._seed_counts(label).values(), self._marks(label), words=words)

    def _caption(self) -> list[str]:
        counts = sorted({each[each.reference].results[0].runs for each in self.reports.values()})
        runs = " to ".join(f"{count:,}" for count in dict.fromkeys([counts[0], counts[-1]]))
        return [
            f"Group regret over that of each scenario's frozen reference, from {runs} paired runs "
            "per scenario, with 95% intervals. Lower is better. A score is a geometric mean, and "
            "needs every scenario of its kind. The row to beat is the best ranked one, which may "
            "not be the reference."
        ]

    def _tables(self) -> list[Cells]:
        """Return the scores, and then the ratios of three scenarios at a time."""
        names, figures = list(self.reports), {label: self._figures(label) for label in self.labels}
        blocks = [list(self._scores), *(names[i : i + 3] for i in range(0, len(names), 3))]
        tables: list[Cells] = []
        for columns in filter(None, blocks):
            rows = [
                [self._shown(label), *(figure_text(own.get(name)) for name in columns)]
                for label, own in figures.items()
            ]
            tables.append(([["policy", *map(short_name, columns)], *rows], 1))
        return tables

    def _paragraphs(self) -> list[list[str]]:
        verdicts = [
            self._standing(label, over)
            for label, rivals in self.standings.items()
            for over in rivals
            if self.ratios(label, over)
        ]
        return [verdicts + self._notes()]

    def _notes(self) -> list[str]:
        notes = mark_notes(mark for label in self.labels for mark in self._marks(label))
        notes += [
            f"The regret of {label} on {listing(map(short_name, regrets))} was measured once."
            for label, regrets in self.measured.items()
            if label not in self.trained
        ]
        if self.trained:
            notes.append(
                "These methods of coopmab train were trained from random weights, with their "
                "default settings, for 30 million steps unless the name says otherwise, and "
                f"measured once: {', '.join(self.trained)}."
            )
        own_form = [
            label
            for label in self.labels
            if any(result.needs for row in self._rows(label).values() for result in row.results)
        ]
        if own_form:
            who = ", ".join(own_form)
            notes.append(f"On some scenario, these communicate in a form of their own: {who}.")
        noted: dict[tuple[str, str], list[str]] = {}
        for name, report in self.reports.items():
            for label, row in report.rows.items():
                for note in row.notes:
                    noted.setdefault((short_name(name), note), []).append(label)
        return notes + [
            f"On {n}, each of these {note}: {', '.join(who)}." for (n, note), who in noted.items()
        ]

    def _standing(self, label: str, over: str) -> str:
        """Set an entry against one row, in a sentence that claims no more than its interval."""
        ratios = self.ratios(label, over)
        mean = self._mean(ratios, label, over)
        if mean.high < 1:
            verdict = "beats"
        elif mean.low > 1:
            verdict = "loses to"
        else:
            verdict = "is too close to tell from"
        is_whole = len(ratios) == len(self._kinds)
        where = "Over the whole suite" if is_whole else f"On {listing(map(short_name, ratios))}"
        who = f"{over} ({_MEANINGS[over.removesuffix(' (suite)')]})"
        return f"{where}, {label} {verdict} {who}, with {mean} times its regret."


def _asks_for_more(result: Result) -> bool:
    return "hops" in result.policy or asks_for_more(result.scenario, result.needs)
