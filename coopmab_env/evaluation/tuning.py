"""A grid search over an agent's settings, on episodes kept apart from evaluation."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterable
from typing import Any

from coopmab_env.basics.checks import warn, whole
from coopmab_env.basics.files import PathLike
from coopmab_env.basics.labels import printable
from coopmab_env.basics.tables import aligned
from coopmab_env.evaluation.compare import Comparison
from coopmab_env.evaluation.evaluate import Evaluation
from coopmab_env.evaluation.reports.report import Report
from coopmab_env.evaluation.work import Work
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenario
from coopmab_env.policies.agent import describe
from coopmab_env.policies.needs import asks_for_more
from coopmab_env.policies.registry import as_value, split_settings, with_settings
from coopmab_env.policies.rivals import hand_made_rivals, paper_agent
from coopmab_env.policies.team import PolicyError, Team

TUNING_SEEDS = 2**64  # tuning with seed s plays seed TUNING_SEEDS + s
GAMMAS = (0, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1.1, 1.5, 2, 3)


@dataclasses.dataclass(frozen=True, repr=False)
class Tuning:
    """What `tune` found. Print it for the table.

    Attributes:
        best: The winner's label. For an agent that was given by name, `--agent` takes this text.
        settings: The winner's values from the grid.
        policy: The winner, for `evaluate` and `compare`.
        tuning: The comparison of all settings, on the tuning episodes.
        evaluation: The winner against the paper's agent, on other episodes.
    """

    best: str
    settings: dict[str, Any]
    policy: Any
    tuning: Report
    evaluation: Report

    def __repr__(self) -> str:
        row, rows = self.evaluation[self.best], self.tuning.rows.items()
        table: list[list[Any]] = [["setting", "group regret on the tuning episodes"]]
        table += [[label, each.regret] for label, each in rows]
        return (
            f"{aligned(table)}\n\nThe best is {printable(self.best)}. On {row.results[0].runs:,} "
            f"other episodes, of seed {row.results[0].seed},\nits regret is {row.regret}, or "
            f"{row.ratio} times {self.evaluation.reference}'s."
        )


def tune(
    agent: Any = None,
    scenario: ScenarioLike = None,
    runs: int = 10_000,
    seed: int = 0,
    *,
    engine: str = "auto",
    workers: int | None = None,
    executor: Any = None,
    resume: PathLike | None = None,
    progress: bool = False,
    **grid: Iterable[Any],
) -> Tuning:
    """Find an agent's best settings, as in `tune("coop-ucb2", gamma=[0.1, 0.3, 1])`.

    Every combination plays the same tuning episodes, which no ordinary seed meets. The winner then
    plays the episodes of `seed`, so the regret that you report was not used to choose it.

    Args:
        agent: A name or other text, an agent's class, or an index function. By default it is the
            paper's agent.
        **grid: The values to try for each setting. By default they are gammas from 0 to 3.

    The other arguments are those of `evaluate`.
    """
    if isinstance(engine, list | tuple):  # then it is a setting of the agent's
        grid["engine"], engine = engine, "auto"
    if isinstance(resume, list | tuple):
        grid["resume"], resume = resume, None
    work = Work(workers, executor, resume, progress)
    return search(agent, load_scenario(scenario), grid, runs, seed, engine, work)


def search(
    agent: Any, scenario: Any, grid: dict[str, Any], runs: int, seed: int, engine: str, work: Work
) -> Tuning:
    """As `tune`, for settings of any name."""
    agent = paper_agent(scenario.rules) if agent is None else agent
    grid = {key: _values_to_try(key, values) for key, values in (grid or {"gamma": GAMMAS}).items()}
    name = agent if isinstance(agent, str) else getattr(agent, "__name__", describe(agent)["name"])
    prefix = name + ("," if isinstance(agent, str) and split_settings(agent)[1] else ":")
    settings, policies = {}, {}
    for values in itertools.product(*grid.values()):
        each = dict(zip(grid, values, strict=True))
        label = prefix + ",".join(f"{key}={value}" for key, value in each.items())
        settings[label] = each
        policies[label] = label if isinstance(agent, str) else with_settings(agent, each, name)

    tuning_seed, first = TUNING_SEEDS + whole("seed", seed, 0), next(iter(policies))
    trials = Comparison(policies, scenario, runs, tuning_seed, first, engine)
    tuning = trials.run(work.part("tuning"))
    best = min(policies, key=lambda label: tuning[label].regret.value)
    for key, values in grid.items():
        if _is_at_edge(settings[best][key], values):
            warn(f"The best {key} lies at the edge of the grid; widen it.")
    winner = Comparison({best: policies[best]}, scenario, runs, seed, None, engine)
    return Tuning(best, settings[best], policies[best], tuning, winner.run(work.part("best")))


def _values_to_try(key: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable) or not (listed := list(values)):
        raise ValueError(f"give a list of values to try for {key}, got {values!r}")
    return listed


def _is_at_edge(chosen: Any, values: list[Any]) -> bool:
    """Whether it is the least or the greatest of three numbers or more. Nothing lies below 0."""
    chosen, *numbers = (as_value(str(value)) for value in [chosen, *values])
    if len(numbers) < 3 or not all(type(number) in (int, float) for number in numbers):
        return False
    return chosen != 0 and chosen in (min(numbers), max(numbers))


def hand_made_by_merit(scenario: Scenario, workers: int | None = None) -> list[str]:
    """Return the rivals that play a game as it is given, best first on some tuning episodes."""
    regrets = {}
    runs = min(max(2**21 // (scenario.n_agents * scenario.horizon), 96), 512)
    for name in hand_made_rivals(scenario.rules):
        with contextlib.suppress(PolicyError):  # it refuses a field of this scenario
            team = Team(name, range(scenario.n_agents))
            evaluation = Evaluation(team, scenario, runs, TUNING_SEEDS + 1, "auto", per_agent=False)
            if not asks_for_more(scenario, evaluation.settings["needs"]):
                regrets[name] = evaluation.run(Work(workers)).regret.value
    return sorted(regrets, key=regrets.__getitem__)
