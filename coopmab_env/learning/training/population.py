"""Playing many variants of the policy at once: each episode has weights of its own."""

import dataclasses
import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from coopmab_env.basics.arrays import Array, Bools, Floats
from coopmab_env.basics.chance import Stream
from coopmab_env.compiler.fallback import try_compiled
from coopmab_env.compiler.tracing.choosing import lane_weight, trace
from coopmab_env.compiler.tracing.draws import HashedDraws
from coopmab_env.game.dynamics.draws import Draws, draw_episodes
from coopmab_env.game.dynamics.game import Game
from coopmab_env.game.dynamics.record import Episodes
from coopmab_env.game.dynamics.seat import NO_ARM, Seat
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.policies.formula import FormulaAgent, formula_of
from coopmab_env.policies.team import Team
from coopmab_env.policies.trained import corrected_index
from coopmab_env.policies.trained.index_parts import SHAPES, Parameters
from coopmab_env.policies.trained.network_policy import writers_needs

if TYPE_CHECKING:
    from coopmab_env.compiler.player import CompiledPlayer

N_WEIGHTS = sum(int(np.prod(shape)) for shape in SHAPES.values())


def as_parameters(flat: Sequence[Any] | Array) -> Parameters:
    """Arrange `N_WEIGHTS` entries of any kind in the policy's shapes."""
    entries = iter(flat)

    def nested(shape: tuple[int, ...]) -> Any:
        return [nested(shape[1:]) for _ in range(shape[0])] if shape else next(entries)

    return Parameters(*map(nested, SHAPES.values()))


def should_write(scenario: Scenario) -> bool:
    """Whether to write messages: where there are only those, or the consensus is the wrong tool."""
    if scenario.channel == "none":
        return scenario.message_size > 0
    return bool(scenario.agent_bias or scenario.switch_rate)


@dataclasses.dataclass
class _Variants(FormulaAgent):
    weights: Parameters
    writes: bool

    def choose(self, seat: Seat) -> Any:
        return corrected_index.choose(seat, self.weights, self.writes)


class Population:
    """Plays pairs of variants, in lanes if it can. It has no state, so workers can share it.

    Attributes:
        scenario: In the form that the policy plays.
        used: Which of the `N_WEIGHTS` matter in this game.
    """

    def __init__(self, scenario: Scenario, writes: bool) -> None:
        if writes:
            scenario = scenario.replace(**writers_needs(scenario.rules))
        elif scenario.channel == "consensus":
            scenario = scenario.replace(message_size=0, inbox=False)
        self.scenario, self.writes = scenario, writes
        agent = _Variants(as_parameters([*map(lane_weight, range(N_WEIGHTS))]), writes)
        agent.reset(scenario.rules)
        program = trace(agent, scenario.rules, scenario.dtype, formula_of)
        self.used: Bools = np.isin(np.arange(N_WEIGHTS), program.weights_read)

        def compiled() -> "CompiledPlayer":
            from coopmab_env.compiler.player import CompiledPlayer

            members = [(program, range(scenario.n_agents))]
            return CompiledPlayer(scenario, members, ValueError(f"the policy: {NO_ARM}"))

        self._player = try_compiled(compiled, "The policy", explain=True)
        if self._player is None:
            logging.getLogger("coopmab").warning("Training in NumPy, which is much slower.")

    @property
    def is_compiled(self) -> bool:
        """Whether it plays in lanes."""
        return self._player is not None

    def __call__(self, weights: Floats, episodes: Episodes, stop: Array) -> Floats:
        """Return the group regret `[episodes, V]` of V variants `[episodes, V, N_WEIGHTS]`."""
        variants = weights.shape[1]
        draws = draw_episodes(self.scenario, *episodes).of(
            np.arange(episodes.size).repeat(variants)
        )
        flat = weights.reshape(-1, N_WEIGHTS).astype(np.float32)
        if self._player is None:
            return self._in_numpy(flat, draws, stop).reshape(-1, variants)
        record = self._player.record(draws, np.array([self.scenario.horizon]), stop, flat)
        regret: Floats = record.regret[0].cumsum(axis=0)[-1]
        return regret.reshape(-1, variants)

    def _in_numpy(self, weights: Floats, draws: Draws, stop: Array) -> Floats:
        game, rules = Game(self.scenario, draws), self.scenario.rules
        agent = _Variants(as_parameters(weights.T[..., None, None]), self.writes)
        team = Team(agent, range(rules.n_agents))
        team.reset(rules, 0)
        chance = vars(agent)["_rng"] = HashedDraws(draws.keys[:, Stream.POLICY], rules, team.seats)
        while game.state.step < rules.horizon and not stop[0]:
            chance.begin(game.state.step)
            game.play(*team.act(game.observe()))
        regret: Floats = game.state.regret.cumsum(axis=1)[:, -1]
        return regret
