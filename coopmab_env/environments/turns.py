"""The turn-by-turn (AEC) form of the PettingZoo environment."""

import copy
from typing import Any

from pettingzoo import AECEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper
from pettingzoo.utils.wrappers import OrderEnforcingWrapper

from coopmab_env.basics.arrays import Floats
from coopmab_env.environments.parallel import parallel_env
from coopmab_env.game.dynamics.actions import read_dict
from coopmab_env.game.dynamics.encodings import read_flat_dict
from coopmab_env.game.problem.scenario_files import ScenarioLike


class TurnEnv(parallel_to_aec_wrapper[str, Floats, Any]):
    """Checks and copies each action in its own turn, though the round is played after the last."""

    def step(self, action: Any) -> None:
        name = self.agent_selection
        if not (self.terminations[name] or self.truncations[name]):
            bandit: Any = self.env
            given = {name: action}
            given = read_flat_dict(given, bandit.rules, None) if bandit.flat_actions else given
            read_dict(given, bandit.rules, [name])
            action = _copied(action)
        super().step(action)


def _copied(action: Any) -> Any:
    if isinstance(action, dict):
        return {key: _copied(part) for key, part in action.items()}
    return copy.deepcopy(action.detach() if hasattr(action, "detach") else action)


def env(scenario: ScenarioLike = None, **arguments: Any) -> AECEnv[str, Floats, Any]:
    """Make the turn-by-turn (AEC) form of `parallel_env`, with the same arguments."""
    return OrderEnforcingWrapper(TurnEnv(parallel_env(scenario, **arguments)))
