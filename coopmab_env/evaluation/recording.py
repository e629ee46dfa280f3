"""A policy's episodes as arrays, for imitation and offline RL."""

import math

import numpy as np

from coopmab_env.basics.arrays import Array
from coopmab_env.basics.checks import choice, warn
from coopmab_env.basics.limits import check_memory
from coopmab_env.evaluation.engines import relayed_messages
from coopmab_env.evaluation.evaluate import Evaluation
from coopmab_env.game.dynamics.draws import draw_episodes
from coopmab_env.game.dynamics.game import Game
from coopmab_env.game.dynamics.signals import SIGNALS
from coopmab_env.game.problem.fields import changed_fields
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenario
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
    the policy's form of the scenario has them, it holds `messages` `[runs, T, M, k]`, and `writers`
    and `talk` `[runs, T, M]`. Whatever a table would note of the policy is a warning here.

    Args:
        signal: Which reward to record, as for `parallel_env`.
        engine: "auto", "batched" or "compiled". A random policy's own draws depend on it.

    The other arguments are those of `evaluate`.
    """
    scenario, signal = load_scenario(scenario), choice("signal", signal, SIGNALS)
    engine = choice("engine", engine, ["auto", "batched", "compiled"])
    team = Team(policy, range(scenario.n_agents))
    evaluation = Evaluation(team, scenario, runs, seed, engine, per_agent=False)
    played = evaluation.played
    arrays = _empty_arrays(played, evaluation.runs)
    _warn_of_differences(team, scenario, played)
    relayed = relayed_messages(team, played) * played.rules.layout.size
    with evaluation.probed():
        for episodes in evaluation.blocks(0):
            game = Game(played, draw_episodes(played, *episodes))
            block = slice(episodes.first, episodes.first + episodes.size)
            arrays["observations"][block, 0] = game.observe()
            for step, moves in enumerate(evaluation.rounds(game, episodes)):
                arrays["observations"][block, step + 1] = game.observe()
                arrays["rewards"][block, step] = game.signal(signal, relayed)
                for name, made in moves._asdict().items():
                    if made is not None and name in arrays:
                        arrays[name][block, step] = made
    return arrays


def _empty_arrays(scenario: Scenario, runs: int) -> dict[str, Array]:
    """A flag starts as true, since a policy that does not say writes and talks."""
    pulls = runs, scenario.horizon, scenario.n_agents
    seen = runs, scenario.horizon + 1, scenario.n_agents, scenario.rules.layout.size
    kinds: dict[str, tuple[tuple[int, ...], str]] = {
        "observations": (seen, scenario.dtype),
        "arms": (pulls, "int64"),
        "rewards": (pulls, "float64"),
    }
    if scenario.message_size:
        kinds["messages"] = (
            (*pulls, scenario.message_size),
            "int64" if scenario.vocabulary else "float64",
        )
        kinds["writers"] = pulls, "bool"
    if scenario.talk == "chosen":
        kinds["talk"] = pulls, "bool"
    size = sum(math.prod(shape) * np.dtype(dtype).itemsize for shape, dtype in kinds.values())
    check_memory(f"a recording of {runs:,} runs", size, "Record fewer, with several seeds")
    return {
        name: np.ones(shape, bool) if dtype == "bool" else np.zeros(shape, dtype)
        for name, (shape, dtype) in kinds.items()
    }


def _warn_of_differences(team: Team, asked: Scenario, played: Scenario) -> None:
    notes = team.notes(asked.rules)
    fields = changed_fields(asked) | changed_fields(played)
    changes = [f for f in fields if getattr(played, f) != getattr(asked, f)]
    if changes:
        form = ", ".join(f"{field}={getattr(played, field)!r}" for field in changes)
        notes.append(f"is recorded with {form}, so give a learner that form of the scenario too")
    for note in notes:
        warn(f"policy {team.label!r} {note}")
