"""A policy's episodes as arrays, for imitation and offline RL."""

from collections.abc import Iterator

import numpy as np

from coopmab_env.basics.arrays import Array
from coopmab_env.basics.checks import choice, whole
from coopmab_env.basics.limits import MAX_RUNS, check_memory
from coopmab_env.compiler.kernels.player import CompiledPlayer
from coopmab_env.evaluation.blocks import block_size
from coopmab_env.evaluation.compiling import replay
from coopmab_env.evaluation.engines import choose_engine, played_form
from coopmab_env.game.dynamics.actions import Moves
from coopmab_env.game.dynamics.draws import draw_episodes
from coopmab_env.game.dynamics.game import Game
from coopmab_env.game.dynamics.record import Episodes
from coopmab_env.game.dynamics.signals import SIGNALS
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenario
from coopmab_env.policies.isolation import Isolated
from coopmab_env.policies.team import Policy, Team


def record(
    policy: Policy,
    scenario: ScenarioLike = None,
    runs: int = 100,
    seed: int = 0,
    *,
    signal: str = "sample",
    engine: str = "auto",
) -> dict[str, Array]:
    """Return the very episodes that `evaluate` plays, as a dict of arrays.

    It holds `observations` `[runs, T + 1, M, D]`, and `arms` and `rewards` `[runs, T, M]`. Where
    the policy's form of the scenario has them, it holds `messages` `[runs, T, M, k]` and `talk`.

    Args:
        signal: Which reward to record, as for `parallel_env`.
        engine: "auto", "batched" or "compiled". A random policy's own draws depend on it.

    The other arguments are those of `evaluate`.
    """
    team = Team(policy, range((scenario := load_scenario(scenario)).n_agents))
    runs, seed = whole("runs", runs, 1, MAX_RUNS), whole("seed", seed, 0)
    signal, engine = (
        choice("signal", signal, SIGNALS),
        choice("engine", engine, ["auto", "batched", "compiled"]),
    )
    team.claim_agents(keep=False)
    scenario = played_form(team, scenario)
    rules, shape = scenario.rules, (runs, scenario.horizon, scenario.n_agents)
    kinds = {
        "observations": (
            (runs, rules.horizon + 1, rules.n_agents, rules.layout.size),
            scenario.dtype,
        ),
        "arms": (shape, "int64"),
        "rewards": (shape, "float64"),
        **(
            {"messages": ((*shape, scenario.message_size), "float64")}
            if scenario.message_size
            else {}
        ),
        **({"talk": (shape, "bool")} if rules.talk == "chosen" else {}),
    }
    size = sum(
        np.prod(dims, dtype=float) * np.dtype(kind).itemsize for dims, kind in kinds.values()
    )
    check_memory(f"a recording of {runs:,} runs", size, "Record fewer, with several seeds")
    arrays = {name: np.zeros(*kind) for name, kind in kinds.items()}

    with Isolated(team).undisturbed():
        team.reset(rules, seed)
        isolated, player = Isolated(team), choose_engine(team, scenario, engine, seed)[1]
        for first in range(0, runs, block_size(scenario)):
            episodes = Episodes(seed, first, min(block_size(scenario), runs - first))
            game, block = (
                Game(scenario, draw_episodes(scenario, *episodes)),
                slice(first, first + episodes.size),
            )
            rounds: Iterator[Moves]
            if isinstance(player, CompiledPlayer):
                rounds = (moves for moves, _ in replay(team, player, game, episodes, rules.horizon))
            else:
                rounds = _acted(isolated.seeded(episodes.policy_seed), game, episodes)
            arrays["observations"][block, 0] = game.observe()
            for step, moves in enumerate(rounds):
                game.play(*moves)
                talk = True if moves.talk is None else moves.talk
                made = {
                    "arms": moves.arms,
                    "rewards": game.signal(signal),
                    "talk": talk,
                    "messages": moves.messages,
                }
                for name in made.keys() & arrays.keys():
                    arrays[name][block, step] = 0 if made[name] is None else made[name]
                arrays["observations"][block, step + 1] = game.observe()
    return arrays


def _acted(team: Team, game: Game, episodes: Episodes) -> Iterator[Moves]:
    team.reset(game.scenario.rules, episodes.policy_seed)
    for _ in range(game.scenario.horizon):
        yield team.act(game.observe())
