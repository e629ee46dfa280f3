"""`coopmab list`."""

import inspect

from coopmab_env.basics.tables import aligned
from coopmab_env.game.graphs.names import FORMS
from coopmab_env.game.problem.catalog import SCENARIOS
from coopmab_env.policies.registry import registered_agents


def command() -> None:
    """Show the named agents, scenarios and graphs."""
    agents = [["agent", "what it does"]]
    for name, point in sorted(registered_agents().items()):
        try:
            about = (inspect.getdoc(point.load()) or "").partition("\n")[0]
        except Exception as error:  # another package's broken agent must not hide the rest
            about = f"cannot be loaded: {error}"
        agents.append([name, about])
    scenarios = [["scenario", "what it is"], *([n, entry.about] for n, entry in SCENARIOS.items())]
    graphs = f"graphs: {', '.join(FORMS.values())}"
    print(aligned(agents, left=2), aligned(scenarios, left=2), graphs, sep="\n\n")
