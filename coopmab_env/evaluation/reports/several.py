"""What a sweep and a leaderboard share: each shows and saves several comparisons as one."""

from typing import Any

from coopmab_env.basics import tables
from coopmab_env.basics.files import PathLike, as_path, check_free, write_atomically
from coopmab_env.basics.tables import Tabulated
from coopmab_env.evaluation.reports.report import Report


class SeveralReports(Tabulated):
    """A subclass also supplies its records and its plot."""

    records: Any
    plot: Any

    def to_pandas(self) -> Any:
        """Return the `records` as a `DataFrame`."""
        return tables.frame(self.records())

    def _save(
        self, folder: PathLike, stem: str, under: str, reports: dict[str, Report], overwrite: bool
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
