"""The settings with which PPO learns this game, and the environment that they assume."""

import dataclasses
from typing import Any

from coopmab_env.environments.vector import BanditVectorEnv, vector_env
from coopmab_env.problem.rules import Rules
from coopmab_env.problem.scenario_files import ScenarioLike, load_scenario

ROWS = 1024  # agents in all games together, if `n_envs` is left out


@dataclasses.dataclass(frozen=True)
class Recipe:
    """The learning rate falls to 0, and the entropy bonus as the square of the time left."""

    signal: str
    gamma: float
    gae_lambda: float
    entropy: float
    learning_rate: float = 0.01
    rounds: int = 32  # in a rollout
    minibatches: int = 4  # of the one epoch
    value_weight: float = 0.5


def recipe_for(rules: Rules) -> Recipe:
    """Under collisions an agent needs its own contribution, soon, and noise to break ties with."""
    if rules.collisions:
        return Recipe("contribution", gamma=0.9, gae_lambda=0.8, entropy=0.02)
    return Recipe("team-regret", gamma=0.99, gae_lambda=0.95, entropy=0.0)


def training_env(
    scenario: ScenarioLike, n_envs: int | None, arguments: dict[str, Any]
) -> BanditVectorEnv:
    """Make a `vector_env` whose defaults are the recipe's."""
    own = {"signal", "features", "flat_actions", "stagger", "render_mode", "engine"}
    scenario = load_scenario(scenario, **{k: v for k, v in arguments.items() if k not in own})
    defaults = {
        "signal": recipe_for(scenario.rules).signal,
        "features": True,
        "flat_actions": scenario.message_size > 0,
        "stagger": True,
    }
    n_envs = max(1, ROWS // scenario.n_agents) if n_envs is None else n_envs
    return vector_env(
        scenario, n_envs, **defaults | {k: arguments[k] for k in own & arguments.keys()}
    )
