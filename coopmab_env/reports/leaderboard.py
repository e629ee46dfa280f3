"""A comparison for each scenario of a suite, and one score."""

import dataclasses

from coopmab_env.reports.report import Report
from coopmab_env.results.statistics import Estimate, geometric_mean

PAPER = "paper"


@dataclasses.dataclass(frozen=True)
class Leaderboard:
    """A comparison for each scenario, in which the reference is the paper's agent."""

    reports: dict[str, Report]

    def ratios(self, label: str) -> dict[str, Estimate]:
        """Return regret relative to the paper's agent, in each scenario that the policy played."""
        return {name: r[label].ratio for name, r in self.reports.items() if label in r.rows}

    def score(self, label: str, collisions: bool | None = None) -> Estimate | None:
        """Return the ratios' geometric mean, over all scenarios or over those of one kind.

        It is None unless the policy played all of them.
        """
        reports = [
            report
            for report in self.reports.values()
            if collisions in (None, report[PAPER].results[0].scenario.rules.collisions)
        ]
        if not all(label in report.rows for report in reports):
            return None
        rows = [report[label] for report in reports]
        return geometric_mean([row.ratio for row in rows], independent=len(rows[0].results) == 1)

    @property
    def labels(self) -> list[str]:
        """The policies that played the most scenarios first, and among those the best first."""

        def place(label: str) -> tuple[int, float]:
            ratios = list(self.ratios(label).values())
            return -len(ratios), geometric_mean(ratios).value

        return sorted(dict.fromkeys(k for r in self.reports.values() for k in r.rows), key=place)
