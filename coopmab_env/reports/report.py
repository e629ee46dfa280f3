"""A comparison, and the ways to show and save it."""

import dataclasses
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from coopmab_env.basics.files import PathLike, check_free, write_atomically
from coopmab_env.basics.tables import to_csv, to_json
from coopmab_env.reports.report_text import report_text
from coopmab_env.results.result import Result
from coopmab_env.results.rows import Row
from coopmab_env.results.statistics import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Report:
    """What `compare` found. Print it for the table; `report[label]` is one policy's row."""

    rows: dict[str, Row]
    reference: str

    def __getitem__(self, label: str) -> Row:
        return self.rows[label]

    def __repr__(self) -> str:
        return report_text(self.rows, self.reference)

    def figure(self) -> "Figure":
        """Return the regret curves with their 95% bands."""
        from coopmab_env.reports import plots

        return plots.comparison(self.rows)

    def to_json(self) -> str:
        """Return the table as JSON, with the scenario, the seed and each policy's settings."""
        policies = [
            {
                **self._summary(label),
                "engine": row.results[0].engine,
                "agents": [result.policy for result in row.results],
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
        return to_json(
            {**about, "runs": first.runs, "reference": self.reference, "policies": policies}
        )

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write report.json, summary.csv, agents.csv, curves.csv, regret.png and each result."""
        from coopmab_env.reports import plots

        results = [result for row in self.rows.values() for result in row.results]
        archives = {
            f"{number}-{re.sub(r'[^A-Za-z0-9.-]+', '_', result.label)[-60:]}.npz": result
            for number, result in enumerate(results, 1)
        }
        files: dict[str, str | bytes] = {
            "report.json": self.to_json(),
            "summary.csv": to_csv([self._summary(label) for label in self.rows]),
            "agents.csv": to_csv(self._agent_records()),
            "curves.csv": to_csv(self._curve_records()),
            "regret.png": plots.png(self.figure()),
        }
        for name in [*archives, *files]:
            check_free(Path(folder, name), overwrite)
        for name, result in archives.items():
            result.save(Path(folder, name), overwrite=overwrite)
        for name, contents in files.items():
            write_atomically(Path(folder, name), contents, overwrite=overwrite)

    @property
    def _first(self) -> Result:
        return self.rows[self.reference].results[0]

    def _summary(self, label: str) -> dict[str, Any]:
        row = self.rows[label]
        return {
            "policy": label,
            "training_seeds": len(row.results),
            **_columns("regret", row.regret),
            **_columns("difference", row.difference),
            **_columns("ratio", row.ratio),
            "win_share": row.win_share,
            "optimal_share": row.optimal_share,
            "collision_share": row.collision_share,
            "messages": row.messages,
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
            {"policy": label, "round": int(step), **_columns("regret", Estimate(mean, margin))}
            for label, row in self.rows.items()
            for step, mean, margin in zip(
                self._first.checkpoints, row.curve.tolist(), row.curve_margin.tolist(), strict=True
            )
        ]


def _columns(name: str, estimate: Estimate) -> dict[str, float]:
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
