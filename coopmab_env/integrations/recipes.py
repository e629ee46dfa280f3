"""The settings with which PPO learns this game, and the environment that they assume."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from coopmab_env.environments.vector import vector_env
from coopmab_env.game.dynamics.forms import BY_ARM, checked_form
from coopmab_env.game.problem.rules import Rules
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenarios

ROWS = 1024  # agents in all games together, if `n_envs` is left out


@dataclasses.dataclass(frozen=True)
class Recipe:
    """The learning rate falls to 0, and the entropy bonus as the square of the time left."""

    signal: str
    gamma: float
    gae_lambda: float
    entropy: float
    learning_rate: float
    rounds: int  # in a rollout, which is used once, in minibatches of two rounds' size
    gradient_clip: float


def recipe_for(rules: Rules) -> Recipe:
    """Under collisions an agent needs its own contribution, soon, and noise to break ties with.

    There the critic's gradient is large at first, and clipping the two together stalls the actor.
    Talk costs at once and pays slowly: without a long view and noise, agents fall silent for good.
    """
    if rules.collisions:
        return Recipe("contribution", 0.9, 0.85, 0.02, 0.005, rounds=16, gradient_clip=100)
    if rules.talk == "chosen":
        return Recipe("team-regret", 0.997, 0.95, 0.006, 0.003, rounds=8, gradient_clip=0.5)
    return Recipe("team-regret", 0.99, 0.95, 0.0, 0.003, rounds=8, gradient_clip=0.5)


def training_env(
    scenario: ScenarioLike | Sequence[ScenarioLike], n_envs: int | None, arguments: dict[str, Any]
) -> Any:
    """Make a `vector_env` whose defaults are the recipe's."""
    own = {"signal", "features", "flat_actions", "stagger", "render_mode", "engine"}
    changes = {name: value for name, value in arguments.items() if name not in own}
    by_arm = checked_form(arguments.get("features", True)) == BY_ARM
    scenarios = load_scenarios(scenario, by_arm, **changes)
    defaults: dict[str, Any] = {
        "signal": recipe_for(scenarios[0].rules).signal,
        "features": True,
        "flat_actions": scenarios[0].message_size > 0 and not scenarios[0].vocabulary,
        "stagger": True,
    }
    n_envs = max(1, ROWS // sum(each.n_agents for each in scenarios)) if n_envs is None else n_envs
    given = {name: value for name, value in arguments.items() if name in own}
    return vector_env(scenarios, n_envs, **defaults | given)
