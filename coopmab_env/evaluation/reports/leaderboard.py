"""A comparison for each scenario of a suite, and one score."""

import dataclasses
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from coopmab_env.basics import tables
from coopmab_env.basics.files import PathLike, as_path, check_free, write_atomically
from coopmab_env.evaluation.reports.report import Report
from coopmab_env.evaluation.reports.report_text import mark_notes, marked
from coopmab_env.evaluation.results.result import CENTRALISED, MORE_TALK, READS_OTHERS, Result
from coopmab_env.evaluation.results.rows import Row
from coopmab_env.evaluation.results.statistics import Estimate, geometric_mean

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def short_name(scenario: str) -> str:
    """Return "priced" for "suite/priced-v2"."""
    return scenario.removeprefix("suite/").rpartition("-v")[0] or scenario


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Leaderboard:
    """What `benchmark` found. Print it for the tables.

    Attributes:
        reports: The comparison on each scenario, by its name.
        against: What the reference is, in words.
        fixes_channel: Whether a row that has more communication than is offered goes unranked.
    """

    reports: dict[str, Report]
    against: str
    fixes_channel: bool = False

    def ratios(self, label: str) -> dict[str, Estimate]:
        """Return regret over the reference's, in each scenario that the policy played."""
        return {name: row.ratio for name, row in self._rows(label).items()}

    def score(self, label: str, collisions: bool | None = None) -> Estimate | None:
        """Return the ratios' geometric mean, over all scenarios or over those of one kind.

        It is None unless the policy played all of them. An entry with several training seeds may
        use the same ones everywhere, so its errors are added as if they were fully correlated.
        """
        reports = [
            report
            for report in self.reports.values()
            if collisions in (None, report[report.reference].results[0].scenario.rules.collisions)
        ]
        if not reports or not all(label in report for report in reports):
            return None
        rows = [report[label] for report in reports]
        independent = all(row.training_seeds == 1 for row in rows)
        return geometric_mean([row.ratio for row in rows], independent=independent)

    @property
    def labels(self) -> list[str]:
        """Best first, among those that played the most. The unranked come last."""

        def place(label: str) -> tuple[bool, int, float]:
            rows = self._rows(label).values()
            unranked = bool(
                {CENTRALISED, READS_OTHERS, MORE_TALK} & set(self._with_all_marks(label).marks)
            )
            mean = geometric_mean([row.ratio for row in rows]).value
            return unranked, -len(rows), math.inf if math.isnan(mean) else mean

        return sorted(
            dict.fromkeys(k for report in self.reports.values() for k in report), key=place
        )

    def records(self) -> list[dict[str, Any]]:
        """Return a record for each policy and scenario, and for each of its scores."""
        return [
            {
                **{"policy": label, "scenario": name},
                **{"ratio": ratio.value, "low": ratio.low, "high": ratio.high},
                "marks": ", ".join(self._with_all_marks(label).marks),
            }
            for label in self.labels
            for name, ratio in {
                **self.ratios(label),
                **{name: self.score(label, kind) for name, kind in self._scores.items()},
            }.items()
            if ratio is not None
        ]

    def to_pandas(self) -> Any:
        """Return the `records` as a `DataFrame`."""
        return tables.frame(self.records())

    def to_latex(self) -> str:
        """Return each policy's score and ratios as a tabular, for the booktabs package."""
        scores, ratios = self._tables()
        joined = [[*left[:2], *right[1:]] for left, right in zip(scores, ratios, strict=True)]
        return tables.latex(joined, [self._caption()], self._notes())

    def plot(self, axes: Any = None) -> "Figure":
        """Draw each policy's ratios and score as a heat map, on these axes or on new ones."""
        from coopmab_env.evaluation.reports.plots import leaderboard

        ratios = {
            marked(label, self._with_all_marks(label), words=True): {
                **{short_name(name): ratio for name, ratio in self.ratios(label).items()},
                **({"score": score} if (score := self.score(label)) else {}),
            }
            for label in self.labels
            if label != self._first.reference
        }
        return leaderboard(
            ratios, [*map(short_name, self.reports), "score"], self._first.reference, axes
        )

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write leaderboard.csv and leaderboard.png, and each scenario's report under suite/."""
        from coopmab_env.basics.drawing import write_picture

        table, picture = (as_path(folder, f"leaderboard.{ending}") for ending in ("csv", "png"))
        for path in table, picture:
            check_free(path, overwrite)
        for name, report in self.reports.items():
            report.save(as_path(folder, name), overwrite=overwrite)
        write_atomically(table, tables.to_csv(self.records()), overwrite=overwrite)
        write_picture(picture, self.plot, overwrite)
        if overwrite:
            Report.remove_others(
                as_path(folder, "suite"), {Path(name).name for name in self.reports}
            )

    def __repr__(self) -> str:
        blocks = [tables.wrapped([self._caption()]), *map(tables.aligned, self._tables())]
        return "\n\n".join(filter(None, [*blocks, tables.wrapped(self._notes())]))

    def _repr_html_(self) -> str:
        return tables.html_page(
            [self._caption()], [*map(tables.html, self._tables())], self._notes()
        )

    @property
    def _scores(self) -> dict[str, bool | None]:
        """Each score's name, and whether its scenarios have collisions."""
        without = "communication" if self.fixes_channel else "unconstrained"
        return {"score": None, without: False, "collisions": True}

    @property
    def _first(self) -> Report:
        return next(iter(self.reports.values()))

    def _rows(self, label: str) -> dict[str, Row]:
        return {name: report[label] for name, report in self.reports.items() if label in report}

    def _with_all_marks(self, label: str) -> Row:
        """Return the row with the most training seeds, with the marks of all the label's rows."""
        rows = self._rows(label).values()
        marks = list(dict.fromkeys(mark for row in rows for mark in row.marks))
        if self.fixes_channel and any(_asks_for_more(r) for row in rows for r in row.results):
            marks.append(MORE_TALK)
        widest = max(rows, key=lambda row: row.training_seeds)
        results = [dataclasses.replace(result, marks=marks) for result in widest.results]
        return dataclasses.replace(widest, results=results)

    def _caption(self) -> str:
        counts = sorted({each[each.reference].results[0].runs for each in self.reports.values()})
        runs = " to ".join(f"{count:,}" for count in dict.fromkeys([counts[0], counts[-1]]))
        return (
            f"Group regret over that of {self.against}, from {runs} paired runs per scenario. "
            "Lower is better. A score is a geometric mean with its 95% interval, and needs every "
            "scenario of its kind. The row to beat is the best one, which may not be the reference."
        )

    def _notes(self) -> list[str]:
        own_form = [
            label
            for label in self.labels
            if any(result.needs for row in self._rows(label).values() for result in row.results)
        ]
        forms = [f"With the form of talk that they need: {', '.join(own_form)}."] * bool(own_form)
        noted: dict[tuple[str, str], list[str]] = {}
        for name, report in self.reports.items():
            for label, row in report.rows.items():
                for note in row.notes:
                    noted.setdefault((short_name(name), note), []).append(label)
        own = [
            f"On {n}, each of these {note}: {', '.join(who)}." for (n, note), who in noted.items()
        ]
        return mark_notes(map(self._with_all_marks, self.labels)) + forms + own

    def _tables(self) -> tuple[list[list[str]], list[list[str]]]:
        scores, ratios = [["policy", *self._scores]], [["policy", *map(short_name, self.reports)]]
        for label in self.labels:
            shown, played = marked(label, self._with_all_marks(label)), self.ratios(label)
            scores.append(
                [shown, *(str(self.score(label, kind) or "-") for kind in self._scores.values())]
            )
            ratios.append(
                [shown, *(f"{played[n].value:.3g}" if n in played else "-" for n in self.reports)]
            )
        return scores, ratios


def _asks_for_more(result: Result) -> bool:
    """Whether a policy played with anything that the scenario's own channel could not carry."""
    offered = result.scenario
    played = offered.replace(**result.needs)
    longer = played.message_size > offered.message_size
    richer = bool(offered.vocabulary) and not 0 < played.vocabulary <= offered.vocabulary
    return (
        (played.channel == "consensus" and offered.channel == "none")
        or (played.message_size > 0 and (longer or richer or played.inbox > offered.inbox))
        or any(note.startswith("reads observations across") for note in result.notes)
    )
