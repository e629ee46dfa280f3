"""`coopmab list`."""

import inspect
import textwrap

from coopmab_env.basics.tables import WIDTH, aligned
from coopmab_env.game.graphs.names import FORMS
from coopmab_env.game.problem.catalog import SCENARIOS
from coopmab_env.learning.methods import METHODS, settings_table
from coopmab_env.policies.registry import registered_agents


def command() -> None:
    """Show the named agents, scenarios, graphs and methods of training."""
    agents = [["agent", "what it does"]]
    for name, point in sorted(registered_agents().items()):
        try:
            about = (inspect.getdoc(point.load()) or "").partition("\n")[0]
        except Exception as error:  # another package's broken agent must not hide the rest
            about = f"cannot be loaded: {error}"
        agents.append([name, about])
    scenarios = [["scenario", "what it is"], *([n, entry.about] for n, entry in SCENARIOS.items())]
    graphs = f"graphs: {', '.join(FORMS.values())}"
    methods = [["method", "what it is, and its settings with their defaults"]]
    for name, method in METHODS.items():
        methods.append([name, inspect.getdoc(method) or ""])
        defaults = [f"{key}={value}" for key, value, *_ in settings_table(name)[1:]]
        methods += [["", line] for line in textwrap.wrap(", ".join(defaults), WIDTH - 12)]
    tables = [aligned(table, left=2) for table in (agents, scenarios, methods)]
    print(*tables, graphs, sep="\n\n")
