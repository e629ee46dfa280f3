"""What a sweep and a leaderboard share: each shows and saves several comparisons as one."""

from collections.abc import Mapping
from typing import Any

from coopmab_env.basics import tables
from coopmab_env.basics.files import PathLike, as_path, check_free, write_atomically
from coopmab_env.evaluation.reports.report import Report


class SeveralReports:
    """Tables between a caption and notes. A subclass supplies those, its records and its plot."""

    records: Any
    plot: Any
    _caption: Any
    _tables: Any  # each with its number of text columns
    _notes: Any

    def to_pandas(self) -> Any:
        """Return the `records` as a `DataFrame`."""
        return tables.frame(self.records())

    def to_latex(self) -> str:
        """Return the tables as one tabular, for the booktabs package."""
        return tables.latex([rows for rows, _ in self._tables()], self._caption(), self._notes())

    def __repr__(self) -> str:
        shown = [tables.fitted(*table) for table in self._tables()]
        blocks = [tables.wrapped(self._caption()), *shown, tables.wrapped(self._notes())]
        return "\n\n".join(filter(None, blocks))

    def _repr_html_(self) -> str:
        shown = [tables.html(*table) for table in self._tables()]
        return tables.html_page(self._caption(), shown, self._notes())

    def _save(
        self,
        folder: PathLike,
        stem: str,
        under: str,
        reports: Mapping[str, Report],
        overwrite: bool,
    ) -> None:
        """With `overwrite`, earlier reports `under` that subfolder go. Other files there stay."""
        from coopmab_env.basics.drawing import write_picture

        table, picture = as_path(folder, f"{stem}.csv"), as_path(folder, f"{stem}.png")
        for path in table, picture:
            check_free(path, overwrite)
        for name, report in reports.items():
            report.save(as_path(folder, under, name), overwrite=overwrite)
        write_atomically(table, tables.to_csv(self.records()), overwrite=overwrite)
        write_picture(picture, self.plot, overwrite)
        if overwrite:
            Report.remove_others(as_path(folder, under), set(reports))
