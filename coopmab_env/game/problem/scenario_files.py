"""Finding a scenario: by name, or in a TOML file."""

import itertools
import json
import os
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

from coopmab_env.basics import files
from coopmab_env.basics.checks import by_name, choice, whole
from coopmab_env.basics.files import as_path
from coopmab_env.game.arms.settings import has_built_in_family
from coopmab_env.game.graphs.names import graph_name
from coopmab_env.game.graphs.sources import as_topology
from coopmab_env.game.problem.catalog import SCENARIOS
from coopmab_env.game.problem.fields import declarations
from coopmab_env.game.problem.scenario import SCENARIO_FORMAT, Scenario

ScenarioLike: TypeAlias = Scenario | files.PathLike | None
_LITERAL = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?|true|false", re.ASCII)


def load_scenario(source: ScenarioLike = None, **changes: Any) -> Scenario:
    """Return the scenario with this name or in this TOML file, with any fields changed.

    A `Scenario` passes through, and None is the paper's Example 1. A name wins over a file of
    the same name.
    """
    if source is None:
        source = Scenario()
    if isinstance(source, Scenario):
        return source.replace(**changes)
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"scenario must be a Scenario, a name or a TOML file, got {source!r}")
    try:
        entry = SCENARIOS[choice("scenario", os.fspath(source), SCENARIOS)]
    except ValueError as unknown:
        path = as_path(source)
        if re.fullmatch(r"suite/[\w-]+-v[12]", os.fspath(source)):
            raise ValueError(
                f"{source} belongs to a retired suite. Choose a name from coopmab list, or save it "
                "to a file with version 0.4, as load_scenario(name).save(path), and give that"
            ) from None
        if not path.exists():
            raise ValueError(f"{unknown} There is no file of that name either.") from None
    else:
        changes = by_name("scenario key", changes.items(), declarations(Scenario))
        return Scenario().replace(**entry.changes | changes)
    try:
        scenario = _read(path)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return scenario.replace(**changes)


def load_scenarios(
    sources: ScenarioLike | Sequence[ScenarioLike], by_arm: bool = False, /, **changes: Any
) -> list[Scenario]:
    """Return one scenario or several, which one network must be able to play.

    One that reads a row for each arm hears the mean of an inbox, and so takes one of any size.
    """
    listed = sources if isinstance(sources, list | tuple) else [sources]
    scenarios = [load_scenario(source, **changes) for source in listed]  # type: ignore[arg-type]
    if not scenarios:
        raise ValueError("the list of scenarios is empty")
    shapes = [_what_a_network_sees(each, by_arm) for each in scenarios]
    for (index, shape), name in itertools.product(enumerate(shapes), shapes[0]):
        if shape[name] != shapes[0][name]:
            raise ValueError(
                f"the scenarios' observations must have one size and layout, but {name} is "
                f"{shapes[0][name]} in scenario 0 and {shape[name]} in scenario {index}"
            )
    return scenarios


def _what_a_network_sees(scenario: Scenario, by_arm: bool) -> dict[str, Any]:
    names = "n_arms", "message_size", "vocabulary", "talk", "dtype"
    shape = {name: getattr(scenario, name) for name in names}
    if by_arm:
        return shape | {"inbox": scenario.inbox, "collisions": scenario.rules.collisions}
    return shape | {"the inbox's rows (max_degree)": scenario.rules.layout.inbox_rows}


def _read(path: Path) -> Scenario:
    text = files.read_text(path)
    text = re.sub(r"""("[^"\n]*"|'[^'\n]*')|\xa0""", lambda m: m[1] or " ", text)  # pasted spaces
    try:
        settings = _folded(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line (\d+)", str(error))
        lines = text.split("\n")
        shown = f": {lines[int(line[1]) - 1][:80]!r}" if line else ""
        raise ValueError(
            f"not valid TOML: {error}{shown}. Text needs straight quotes, decimals a point, and a "
            "path forward slashes"
        ) from None
    if not settings:
        raise ValueError("the file is empty; a scenario needs at least one key, such as graph")
    version = whole("format", _unquoted("format", settings.pop("format", 1)), 1)
    if version > SCENARIO_FORMAT:
        raise ValueError(
            f"scenario format {version} is newer than this release reads ({SCENARIO_FORMAT}); "
            "upgrade coopmab-env"
        )
    graph = settings.get("graph")
    if isinstance(graph, str) and not graph_name(graph):
        settings["graph"] = as_topology(graph.strip(), path.parent)
    return Scenario().replace(**{key: _unquoted(key, value) for key, value in settings.items()})


def _unquoted(key: str, value: Any) -> Any:
    """Read "12.5" or "true" as that value, except in a graph's labels or a user's own family."""
    if key == "graph" or (key == "arms" and not has_built_in_family(value)):
        return value
    if isinstance(value, dict):
        return {name: _unquoted("", each) for name, each in value.items()}
    if isinstance(value, list):
        return [_unquoted("", each) for each in value]
    return json.loads(value) if isinstance(value, str) and _LITERAL.fullmatch(value) else value


def _folded(table: dict[str, Any]) -> dict[str, Any]:
    folded = {}
    for key, value in table.items():
        name = key.casefold().replace("-", "_")
        if name in folded:
            raise ValueError(f"the key {name!r} is given twice; keep one")
        folded[name] = value
    return folded
