"""A grid search over an agent's settings, on episodes kept apart from evaluation."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from coopmab_env.basics.checks import whole
from coopmab_env.evaluation.compare import compare
from coopmab_env.policies.registry import split_settings
from coopmab_env.problem.scenario import Scenario
from coopmab_env.reports.report import Report

TUNING_SEEDS = 2**64  # tuning with seed s plays seed TUNING_SEEDS + s
GAMMAS = (0, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1.1, 1.5, 2, 3)


def search(
    agent: str,
    grid: Mapping[str, Sequence[Any]],
    scenario: Scenario,
    runs: int,
    seed: int,
    workers: int | None,
    executor: Any,
) -> tuple[str, Report]:
    """Return the best setting, written as `--agent` takes it, and the comparison of them all."""
    joint = "," if split_settings(agent)[1] else ":"
    candidates = [
        agent + joint + ",".join(f"{key}={value}" for key, value in zip(grid, values, strict=True))
        for values in itertools.product(*grid.values())
    ]
    seed = TUNING_SEEDS + whole("seed", seed, 0)
    report = compare(
        candidates,
        scenario,
        runs,
        seed,
        reference=candidates[0],
        workers=workers,
        executor=executor,
        progress=True,
    )
    return min(candidates, key=lambda label: report[label].regret.value), report
