"""Comparisons along some scenario fields, as a table, a figure and files."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from coopmab_env.basics.files import PathLike
from coopmab_env.basics.tables import Cells
from coopmab_env.evaluation.reports.report import Report
from coopmab_env.evaluation.reports.report_text import marked, notes, scenario_line
from coopmab_env.evaluation.reports.several import SeveralReports

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("sweep.csv", "sweep.png")


def point_text(point: Mapping[str, Any]) -> str:
    """Return a point as `field=value, field=value`."""
    return ", ".join(f"{name}={value}" for name, value in point.items())


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Sweep(SeveralReports):
    """What `sweep` found. Print it for the table.

    Attributes:
        points: The values of the fields at each point. The last field varies fastest.
        reports: The comparison at each point.
    """

    points: list[dict[str, Any]]
    reports: list[Report]

    def records(self) -> list[dict[str, Any]]:
        """Return a record for each point and policy: the fields, then the comparison's columns."""
        pairs = zip(self.points, self.reports, strict=True)
        return [point | record for point, report in pairs for record in report.records()]

    def plot(self, axes: Any = None) -> "Figure":
        """Draw regret against the first field, with 95% intervals. Other fields make panels."""
        from coopmab_env.evaluation.reports import plots

        first, *others = self.points[0]
        panels: dict[str, dict[str, list[Any]]] = {}
        for point, report in zip(self.points, self.reports, strict=True):
            panel = panels.setdefault(point_text({name: point[name] for name in others}), {})
            for label, row in report.rows.items():
                line = panel.setdefault(marked(label, row, words=True), [])
                line.append((point[first], row.regret))
        return plots.sweep(panels, first, "\n".join(self._caption()), axes)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write sweep.csv and sweep.png, and each point's report under points/."""
        reports = {str(index): report for index, report in enumerate(self.reports)}
        self._save(folder, "sweep", "points", reports, overwrite)

    def _caption(self) -> list[str]:
        first = self.reports[0][self.reports[0].reference].results[0]
        return [
            scenario_line(first.scenario, without=self.points[0]),
            f"{first.runs:,} paired runs of seed {first.seed} at each point, with 95% intervals",
        ]

    def _notes(self) -> list[str]:
        return list(dict.fromkeys(line for each in self.reports for line in notes(each.rows)))

    def _tables(self) -> list[Cells]:
        table = [[*self.points[0], "policy", "group regret", "ratio", "numbers sent"]]
        for point, report in zip(self.points, self.reports, strict=True):
            for label, row in report.rows.items():
                ratio = "reference" if label == report.reference else str(row.ratio)
                outcome = str(row.regret), ratio, f"{row.numbers_sent:,.0f}"
                table.append([*point.values(), marked(label, row), *outcome])
        return [(table, len(self.points[0]) + 1)]
