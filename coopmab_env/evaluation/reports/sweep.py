"""Comparisons along some scenario fields, as a table, a figure and files."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from coopmab_env.basics import tables
from coopmab_env.basics.files import PathLike, as_path, check_free, write_atomically
from coopmab_env.evaluation.reports.report import Report
from coopmab_env.evaluation.reports.report_text import mark_notes, marked, notes, scenario_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("sweep.csv", "sweep.png")


def point_text(point: Mapping[str, Any]) -> str:
    """Return a point as `field=value, field=value`."""
    return ", ".join(f"{name}={value}" for name, value in point.items())


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Sweep:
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

    def to_pandas(self) -> Any:
        """Return the `records` as a `DataFrame`."""
        return tables.frame(self.records())

    def plot(self, axes: Any = None) -> "Figure":
        """Draw regret against the first field, with 95% intervals. Other fields make panels."""
        from coopmab_env.evaluation.reports import plots

        first, *others = self.points[0]
        panels: dict[str, dict[str, list[Any]]] = {}
        for point, report in zip(self.points, self.reports, strict=True):
            panel = panels.setdefault(point_text({name: point[name] for name in others}), {})
            for label, row in report.rows.items():
                panel.setdefault(marked(label, row, words=True), []).append(
                    (point[first], row.regret)
                )
        return plots.sweep(panels, first, "\n".join(self._caption()), axes)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write sweep.csv and sweep.png, and each point's report under points/."""
        from coopmab_env.basics.drawing import write_picture

        table, picture = (as_path(folder, name) for name in FILES)
        for path in table, picture:
            check_free(path, overwrite)
        for index, report in enumerate(self.reports):
            report.save(as_path(folder, "points", str(index)), overwrite=overwrite)
        write_atomically(table, tables.to_csv(self.records()), overwrite=overwrite)
        write_picture(picture, self.plot, overwrite)
        if overwrite:
            Report.remove_others(as_path(folder, "points"), {*map(str, range(len(self.reports)))})

    def __repr__(self) -> str:
        table = tables.aligned(self._table(), left=len(self.points[0]) + 1)
        return "\n\n".join(
            filter(None, [tables.wrapped(self._caption()), table, tables.wrapped(self._notes())])
        )

    def _repr_html_(self) -> str:
        table = tables.html(self._table(), len(self.points[0]) + 1)
        return tables.html_page(self._caption(), [table], self._notes())

    def _caption(self) -> list[str]:
        first = self.reports[0][self.reports[0].reference].results[0]
        return [
            scenario_line(first.scenario, without=self.points[0]),
            f"{first.runs:,} paired runs of seed {first.seed} at each point, with 95% intervals",
        ]

    def _notes(self) -> list[str]:
        signs = mark_notes(row for report in self.reports for row in report.rows.values())
        return list(
            dict.fromkeys(signs + [line for each in self.reports for line in notes(each.rows)])
        )

    def _table(self) -> list[list[Any]]:
        table: list[list[Any]] = [
            [*self.points[0], "policy", "group regret", "ratio", "numbers sent"]
        ]
        for point, report in zip(self.points, self.reports, strict=True):
            for label, row in report.rows.items():
                ratio = "reference" if label == report.reference else row.ratio
                table.append(
                    [
                        *point.values(),
                        marked(label, row),
                        row.regret,
                        ratio,
                        f"{row.numbers_sent:,.0f}",
                    ]
                )
        return table
