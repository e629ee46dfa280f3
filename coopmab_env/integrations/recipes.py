"""The vector environment with the options that train well, which libraries' environments wrap."""

from collections.abc import Sequence
from typing import Any

from coopmab_env.environments.vector import vector_env
from coopmab_env.game.dynamics.forms import BY_ARM, checked_form
from coopmab_env.game.problem.rules import Rules
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenarios

ROWS = 1024  # agents in all games together, if `n_envs` is left out


def training_signal(rules: Rules) -> str:
    """Under collisions an agent needs its own contribution, and elsewhere the team's regret."""
    return "contribution" if rules.collisions else "team-regret"


def training_env(
    scenario: ScenarioLike | Sequence[ScenarioLike], n_envs: int | None, arguments: dict[str, Any]
) -> Any:
    """Make a `vector_env` whose defaults are those that PPO learns well with."""
    own = {"signal", "features", "flat_actions", "stagger", "render_mode", "engine"}
    changes = {name: value for name, value in arguments.items() if name not in own}
    by_arm = checked_form(arguments.get("features", True)) == BY_ARM
    scenarios = load_scenarios(scenario, by_arm, **changes)
    defaults: dict[str, Any] = {
        "signal": training_signal(scenarios[0].rules),
        "features": True,
        "flat_actions": scenarios[0].message_size > 0 and not scenarios[0].vocabulary,
        "stagger": True,
    }
    n_envs = max(1, ROWS // sum(each.n_agents for each in scenarios)) if n_envs is None else n_envs
    given = {name: value for name, value in arguments.items() if name in own}
    return vector_env(scenarios, n_envs, **defaults | given)
