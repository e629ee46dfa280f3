"""A comparison, and the ways to show and save it."""

import dataclasses
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from coopmab_env.basics.files import PathLike, as_path, check_free, write_atomically
from coopmab_env.basics.tables import Cells, Tabulated, fitted, frame, to_csv, to_json, wrapped
from coopmab_env.evaluation.reports import report_text
from coopmab_env.evaluation.results.result import Result
from coopmab_env.evaluation.results.rows import Row, curve_band, one_cell, seed_regrets
from coopmab_env.evaluation.results.statistics import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("report.json", "summary.csv", "agents.csv", "curves.csv", "regret.png")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Report(Tabulated):
    """What `compare` found. Print it for the table; `report[label]` is one policy's row."""

    rows: dict[str, Row]
    reference: str

    def __getitem__(self, label: str) -> Row:
        return self.rows[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def records(self) -> list[dict[str, Any]]:
        """Return a record for each policy, with the ends of each interval."""
        return [self._summary(label) for label in self.rows]

    def to_pandas(self) -> Any:
        """Return the table as a `DataFrame` by policy, with the ends of each interval."""
        return frame(self.records()).set_index("policy")

    def plot(self, axes: Any = None) -> "Figure":
        """Draw the regret curves with their 95% bands on these axes, or else as `figure` does."""
        from coopmab_env.basics import drawing
        from coopmab_env.evaluation.reports import plots

        if axes is None:
            return self.figure()
        plots.draw_rows(axes, self.rows)
        axes.legend(frameon=False)
        return drawing.own_or_given(axes)[0]

    def figure(self) -> "Figure":
        """Return the regret curves with their 95% bands."""
        from coopmab_env.evaluation.reports import plots

        return plots.comparison(self.rows)

    def to_json(self) -> str:
        """Return the table as JSON, with the scenario, the seed and each policy's settings."""
        policies = [
            {
                **self._summary(label),
                "engine": row.results[0].engine,
                "agents": [result.policy for result in row.results],
                "needs": row.results[0].needs,
                "agent_regret": row.agent_regret,
                "parts": [
                    {"label": part.label, "seats": part.seats, **_columns("regret", part.regret)}
                    for part in row.parts
                ],
            }
            for label, row in self.rows.items()
        ]
        first = self._first
        about = {"version": first.version, "scenario": first.scenario_settings, "seed": first.seed}
        about |= {"runs": first.runs, "reference": self.reference}
        return to_json({**about, "policies": policies})

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write the `FILES` and each result. With `overwrite`, an earlier report's results go."""
        from coopmab_env.basics import drawing

        results = [result for row in self.rows.values() for result in row.results]
        archives = dict(zip(_archive_names([r.label for r in results]), results, strict=True))
        tables = map(to_csv, (self.records(), self._agent_records(), self._curve_records()))
        files = dict(zip(FILES[:-1], [self.to_json(), *tables], strict=True))
        for name in [*archives, *FILES]:
            check_free(as_path(folder, name), overwrite)
        stale = set(_earlier_archives(as_path(folder))) - archives.keys()
        for name, result in archives.items():
            result.save(as_path(folder, name), overwrite=overwrite)
        for name, contents in files.items():
            write_atomically(as_path(folder, name), contents, overwrite=overwrite)
        for name in stale:
            as_path(folder, name).unlink(missing_ok=True)
        drawing.write_picture(as_path(folder, FILES[-1]), self.figure, overwrite)

    def details(self) -> str:
        """Return what `coopmab compare --details` adds to the table. Internal."""
        tables = [fitted(*table) for table in report_text.detail_tables(self.rows)]
        return "\n\n".join([*tables, wrapped([report_text.worst_episodes(self.rows)])])

    @staticmethod
    def remove_others(parent: Path, keep: set[str]) -> None:
        """Remove the earlier reports in a folder's subfolders. Files that are not ours stay."""
        for folder in [path.parent for path in parent.glob(f"*/{FILES[0]}")]:
            if folder.name not in keep:
                for name in [*_earlier_archives(folder), *FILES]:
                    (folder / name).unlink(missing_ok=True)
                if not any(folder.iterdir()):
                    folder.rmdir()

    def _caption(self) -> list[str]:
        first = self._first
        pairs = f"{first.runs:,} paired runs of seed {first.seed}, against {self.reference}"
        return [report_text.scenario_line(first.scenario), f"{pairs}; intervals are 95%"]

    def _tables(self) -> list[Cells]:
        return [(report_text.outcome_table(self.rows, self.reference), 1)]

    def _notes(self) -> list[str]:
        return report_text.notes(self.rows) + report_text.each_seeds_regret(self.rows)

    @property
    def _first(self) -> Result:
        return self.rows[self.reference].results[0]

    def _summary(self, label: str) -> dict[str, Any]:
        row = self.rows[label]
        return {
            "policy": label,
            "training_seeds": row.training_seeds,
            **_columns("regret", row.regret),
            **_columns("difference", row.difference),
            **_columns("ratio", row.ratio),
            "win_share": row.win_share,
            "optimal_share": row.optimal_share,
            "collision_share": row.collision_share,
            "messages": row.messages,
            "numbers_sent": row.numbers_sent,
            "worst_agent_regret": row.worst_agent_regret,
            "marks": ", ".join(row.marks),
            "played_with": ", ".join(f"{k}={v}" for k, v in row.results[0].needs.items()),
            "notes": "; ".join(row.notes),
            "seed_regrets": one_cell(seed_regrets(row)),
            "worst_episode": row.worst_episode.episode,
            "worst_episode_regret": row.worst_episode.regret,
        }

    def _agent_records(self) -> list[dict[str, Any]]:
        nodes = [n if isinstance(n, int | float) else str(n) for n in self._first.scenario.nodes]
        return [
            {"policy": label, "agent": f"agent_{agent}", "node": nodes[agent], "regret": regret}
            for label, row in self.rows.items()
            for agent, regret in enumerate(row.agent_regret.tolist())
        ]

    def _curve_records(self) -> list[dict[str, Any]]:
        return [
            {"policy": label, "round": step, "regret": mean, "regret_low": low, "regret_high": high}
            for label, row in self.rows.items()
            for step, mean, low, high in zip(
                *(each.tolist() for each in (self._first.checkpoints, row.curve, *curve_band(row))),
                strict=True,
            )
        ]


def _archive_names(labels: list[str]) -> list[str]:
    safe = (re.sub(r"[^A-Za-z0-9.-]+", "_", label)[-60:] for label in labels)
    return [f"{number}-{label}.npz" for number, label in enumerate(safe, 1)]


def _earlier_archives(folder: Path) -> list[str]:
    """Return the results that the folder's report lists. Other files are not ours to remove."""
    try:
        rows = json.loads((folder / FILES[0]).read_bytes())["policies"]
        return _archive_names([row["policy"] for row in rows for _ in row["agents"]])
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _columns(name: str, estimate: Estimate) -> dict[str, float]:
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
