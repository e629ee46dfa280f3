"""`coopmab list`."""

import inspect
import textwrap

from coopmab_env.basics.tables import WIDTH, aligned
from coopmab_env.game.graphs.names import FORMS
from coopmab_env.game.problem.catalog import SCENARIOS
from coopmab_env.learning.methods import METHODS, settings_table
from coopmab_env.policies.registry import registered_agents

_HEADINGS = {
    "coopmab_agents.paper": "the paper's agents",
    "coopmab_agents.published": "other published agents",
    "coopmab_agents.ours": "this project's agents",
}
_OTHERS = "other packages' agents"


def command() -> None:
    """Show the named agents, scenarios, graphs and methods of training."""
    scenarios = [["scenario", "what it is"], *([n, entry.about] for n, entry in SCENARIOS.items())]
    tables = [aligned(table, left=2) for table in (*_agents(), scenarios, _methods())]
    print(*tables, f"graphs: {', '.join(FORMS.values())}", sep="\n\n")


def _agents() -> list[list[list[str]]]:
    """Return a table for each group of agents."""
    groups: dict[str, list[list[str]]] = {heading: [] for heading in [*_HEADINGS.values(), _OTHERS]}
    for name, point in sorted(registered_agents().items()):
        try:
            agent = point.load()
        except Exception as error:  # another package's broken agent must not hide the rest
            groups[_OTHERS].append([name, f"cannot be loaded: {error}"])
            continue
        folder = getattr(agent, "__module__", "").rpartition(".")[0]
        about = (inspect.getdoc(agent) or "").partition("\n")[0]
        groups[_HEADINGS.get(folder, _OTHERS)].append([name, about])
    return [[[heading, "what each does"], *rows] for heading, rows in groups.items() if rows]


def _methods() -> list[list[str]]:
    methods = [["method", "what it is, and its settings with their defaults"]]
    for name, method in METHODS.items():
        methods.append([name, inspect.getdoc(method) or ""])
        defaults = [f"{key}={value}" for key, value, *_ in settings_table(name)[1:]]
        methods += [["", line] for line in textwrap.wrap(", ".join(defaults), WIDTH - 12)]
    return methods
