"""A comparison at every combination of some scenario fields."""

import itertools
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np

from coopmab_env.basics.checks import by_name, whole
from coopmab_env.basics.files import PathLike
from coopmab_env.basics.plain import plain
from coopmab_env.evaluation.compare import Comparison, Entrant, labelled
from coopmab_env.evaluation.reports.sweep import Sweep, point_text
from coopmab_env.evaluation.work import Work
from coopmab_env.game.arms.defaults import are_default
from coopmab_env.game.arms.settings import checked_arms
from coopmab_env.game.arms.text import changed_arms
from coopmab_env.game.problem.fields import declarations
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenario
from coopmab_env.policies.registry import filled_in
from coopmab_env.policies.team import Policy

SWEPT_KEYS = (*declarations(Scenario), "n_arms", "sigma")
_MAY_BE_TABLES = ("graph", "weights", "agent_bias")


def sweep(
    policies: Mapping[str, Entrant] | Sequence[Policy],
    scenario: ScenarioLike = None,
    runs: int = 1000,
    seed: int = 0,
    *,
    reference: str | None = None,
    engine: str = "auto",
    workers: int | None = None,
    executor: Any = None,
    resume: PathLike | None = None,
    progress: bool = False,
    **fields: Any,
) -> Sweep:
    """Compare the policies at every combination of some fields, as in `link_failure=[0, 0.3]`.

    Every point is checked before any is played, and all points share one seed. In a policy's text,
    a field's name in braces stands for its value, as in "runs/{delay}/policy.npz". A field that is
    given one plain value is simply set. `n_arms` and `sigma` change the scenario's arms. The other
    arguments are those of `compare`.
    """
    scenario = load_scenario(scenario)
    named = by_name("scenario key", fields.items(), SWEPT_KEYS)
    varied = {name: list(values) for name, values in named.items() if _is_several(name, values)}
    if not varied or not all(varied.values()):
        raise ValueError("a sweep needs a list of values for a field, as in link_failure=[0, 0.3]")
    shown = {name: _shown(name, values) for name, values in varied.items()}
    points, comparisons = [], []
    for places in itertools.product(*(range(len(values)) for values in varied.values())):
        point = {name: shown[name][place] for name, place in zip(varied, places, strict=True)}
        changes = {name: varied[name][place] for name, place in zip(varied, places, strict=True)}
        try:
            here = _changed(scenario, named | changes)
            entrants = _entrants(policies, here, point)
            comparisons.append(Comparison(entrants, here, runs, seed, reference, engine))
        except ValueError as error:
            raise ValueError(f"at {point_text(point)}: {error}") from error
        points.append(point)
    work = Work(workers, executor, resume, progress)
    work.journal({"points": points})
    reports = [
        each.run(work.part(index), f" at {point_text(points[index])}")
        for index, each in enumerate(comparisons)
    ]
    return Sweep(points, reports)


def _is_several(name: str, values: Any) -> bool:
    """Tell a list of values from one value that can be iterated, such as a graph or a matrix."""
    if not isinstance(values, Iterable) or isinstance(values, str | Mapping | nx.Graph):
        return False
    if name not in _MAY_BE_TABLES or isinstance(values, Iterator):
        return True
    if hasattr(values, "ndim"):
        return bool(values.ndim != 2)
    row = next(iter(values), None)
    return not (isinstance(row, list | tuple | np.ndarray) and all(map(np.isscalar, row)))


def _changed(scenario: Scenario, changes: dict[str, Any]) -> Scenario:
    """A text or a count stands for arms as it does after `--arms`."""
    if are_default(base := scenario.arms):
        base = Scenario(reward_model=changes.get("reward_model", scenario.reward_model)).arms
    arms = changes.get("arms", base)
    if isinstance(arms, str | int | list | os.PathLike):
        arms = changed_arms(base, str(arms), changes.get("sigma"))
    if "n_arms" in changes or "sigma" in changes:
        count = str(whole("n_arms", changes.pop("n_arms"), 1)) if "n_arms" in changes else None
        if count and getattr(checked_arms(arms), "means", None) is not None:
            raise ValueError("these arms have fixed means, so vary arms=[...] in place of n_arms")
        arms = changed_arms(checked_arms(arms), count, changes.pop("sigma", None))
    return scenario.replace(**changes | {"arms": arms})


def _shown(name: str, values: list[Any]) -> list[Any]:
    """Return the values as a table's cells. Objects that look alike are numbered."""
    cells = [plain(value) for value in values]
    if all(isinstance(value, str | int | float) or hasattr(value, "item") for value in values):
        if len(set(map(repr, cells))) < len(cells):
            raise ValueError(f"{name} has a value twice, in {cells}; give each once")
        return [str(cell) if isinstance(cell, list) else cell for cell in cells]
    texts = [str(value) for value in values]
    return texts if len(set(texts)) == len(texts) else [f"{i}: {t}" for i, t in enumerate(texts, 1)]


def _entrants(policies: Any, scenario: Scenario, point: Mapping[str, Any]) -> dict[str, Entrant]:
    entrants = dict(labelled(policies, range(scenario.n_agents)))
    for label, name in itertools.product(entrants, point):
        entrants[label] = filled_in(entrants[label], name, str(point[name]))
    return entrants
