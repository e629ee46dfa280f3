"""A policy's episodes as arrays, for imitation, offline RL and a close look at one episode."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from coopmab_env.basics.arrays import Array, Ints
from coopmab_env.basics.checks import choice, warn, whole
from coopmab_env.basics.limits import MAX_RUNS, check_memory
from coopmab_env.evaluation.engines import relayed_messages
from coopmab_env.evaluation.evaluate import Evaluation
from coopmab_env.game.dynamics.block import Episodes
from coopmab_env.game.dynamics.draws import draw_episodes
from coopmab_env.game.dynamics.game import NumpyBatch
from coopmab_env.game.dynamics.signals import SIGNALS
from coopmab_env.game.problem.fields import changed_fields
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenario
from coopmab_env.policies.players import undisturbed
from coopmab_env.policies.team import Policy, Team


def record(
    policy: Policy,
    scenario: ScenarioLike = None,
    runs: int | None = None,
    seed: int = 0,
    *,
    episodes: Iterable[int] | None = None,
    signal: str = "sample",
    engine: str = "auto",
) -> dict[str, Array]:
    """Return the very episodes that `evaluate` plays, as a dict of arrays.

    Whatever a table would note of the policy is a warning here. With E episodes, the dict holds:

    - `observations` `[E, T + 1, M, D]`, and `arms` and `rewards` `[E, T, M]`.
    - `regret` `[E, T, M]`: each agent's cumulative regret after each round.
    - `means` `[E, T, N]`: the true means in each round. With groups they are each agent's,
      `[E, T, M, N]`, and `groups` `[E, M]` says which group each agent is in.
    - `messages` `[E, T, M, k]`, and `writers` and `talk` `[E, T, M]`, where the policy's form of
      the scenario has them.

    Args:
        runs: The episodes of the evaluation. Without `episodes` all are recorded, by default 100.
        episodes: Record only these, such as `[35]`. A random policy that is not compiled draws for
            many episodes at once, so give the `runs` of its evaluation too.
        signal: Which reward to record, as for `parallel_env`.
        engine: As for `evaluate`. A random policy's own draws depend on it.

    The other arguments are those of `evaluate`.
    """
    scenario, signal = load_scenario(scenario), choice("signal", signal, SIGNALS)
    team, wanted = Team(policy, range(scenario.n_agents)), _checked_episodes(episodes, runs)
    usual_runs = 100 if wanted is None else int(wanted.max()) + 1
    count = usual_runs if runs is None else runs
    evaluation = Evaluation(team, scenario, count, seed, engine, per_agent=False)
    _warn_of_differences(team, scenario, evaluation.played)
    return recorded(evaluation, wanted, signal, guesses_runs=runs is None and wanted is not None)


def recorded(
    evaluation: Evaluation, wanted: Ints | None, signal: str, guesses_runs: bool
) -> dict[str, Array]:
    """Record the wanted episodes of an evaluation, or else all of them.

    If its number of runs is a guess, the episodes must come out the same in blocks of any size.
    """
    wanted = np.arange(evaluation.runs) if wanted is None else wanted
    if guesses_runs and evaluation.engine == "batched":
        shortest, longest = (
            _recorded(evaluation, wanted, signal, runs)
            for runs in (int(wanted.max()) + 1, MAX_RUNS)
        )
        if not np.array_equal(shortest["arms"], longest["arms"]):
            raise ValueError(
                f"policy {evaluation.team.label!r} draws for many episodes at once, so its play "
                "depends on their number. Give the runs of its evaluation too"
            )
        return shortest
    return _recorded(evaluation, wanted, signal, evaluation.runs)


def _recorded(evaluation: Evaluation, wanted: Ints, signal: str, runs: int) -> dict[str, Array]:
    played, team = evaluation.played, evaluation.team
    arrays = _empty_arrays(played, len(wanted))
    relayed = relayed_messages(team, played) * played.rules.layout.size
    with undisturbed(team):
        for block in _blocks_with(wanted, evaluation, runs):
            rows = np.flatnonzero((wanted >= block.first) & (wanted < block.first + block.size))
            columns = wanted[rows] - block.first
            game = NumpyBatch(played, draw_episodes(played, *block))
            arrays["observations"][rows, 0] = game.observe()[columns]
            if "groups" in arrays:
                arrays["groups"][rows] = game.state.draws.groups[columns]
            means = game.state.draws.means[columns]  # a switch comes at the end of a round
            for step, moves in enumerate(evaluation.rounds(game, block)):
                regret = game.state.regret + (step + 1) * played.talk_price * relayed
                arrays["observations"][rows, step + 1] = game.observe()[columns]
                arrays["rewards"][rows, step] = game.signal(signal, relayed)[columns]
                arrays["regret"][rows, step] = regret[columns]
                arrays["means"][rows, step] = means.reshape(-1, *played.rules.means_shape)
                for name, made in moves._asdict().items():
                    if made is not None and name in arrays:
                        arrays[name][rows, step] = made if name == "writers" else made[columns]
                means = game.state.draws.means[columns]
    return arrays


def _checked_episodes(episodes: Iterable[int] | None, runs: int | None) -> Ints | None:
    if episodes is None:
        return None
    if not isinstance(episodes, Iterable) or not (listed := list(episodes)):
        raise ValueError(f"episodes must list one or more episodes, such as [35], got {episodes!r}")
    last = (MAX_RUNS if runs is None else whole("runs", runs, 1)) - 1
    return np.array([whole("an episode", episode, 0, last) for episode in listed])


def _blocks_with(wanted: Ints, evaluation: Evaluation, runs: int) -> Iterator[Episodes]:
    """An episode of the batched engine needs its whole block. The others need none."""
    size = evaluation.block_size
    for first in np.unique(wanted // size * size).tolist():
        end = min(first + size, runs)
        if evaluation.engine == "compiled":
            own = wanted[(wanted >= first) & (wanted < end)]
            yield Episodes(evaluation.seed, int(own.min()), int(own.max() - own.min()) + 1)
        elif evaluation.engine == "step":
            own = np.unique(wanted[(wanted >= first) & (wanted < end)]).tolist()
            yield from (Episodes(evaluation.seed, episode, 1) for episode in own)
        else:
            yield Episodes(evaluation.seed, first, end - first)


def _empty_arrays(scenario: Scenario, runs: int) -> dict[str, Array]:
    """A policy that does not say writes and talks, and where it writes no word there is -1."""
    pulls = runs, scenario.horizon, scenario.n_agents
    seen = runs, scenario.horizon + 1, scenario.n_agents, scenario.rules.layout.size
    kinds: dict[str, tuple[tuple[int, ...], str]] = {
        "observations": (seen, scenario.dtype),
        "arms": (pulls, "int64"),
        "rewards": (pulls, "float64"),
    }
    if scenario.message_size:
        entries = "int64" if scenario.vocabulary else "float64"
        kinds["messages"] = (*pulls, scenario.message_size), entries
        kinds["writers"] = pulls, "bool"
    if scenario.talk == "chosen":
        kinds["talk"] = pulls, "bool"
    size = sum(math.prod(shape) * np.dtype(dtype).itemsize for shape, dtype in kinds.values())
    check_memory(f"a recording of {runs:,} runs", size, "Record fewer, with several seeds")
    # The truth is smaller than the observations, and does not count towards the limit.
    kinds["regret"] = pulls, "float64"
    kinds["means"] = (runs, scenario.horizon, *scenario.rules.means_shape), "float64"
    if scenario.groups > 1:
        kinds["groups"] = (runs, scenario.n_agents), "int64"
    first = {"writers": True, "talk": True, "messages": -1 if scenario.vocabulary else 0}
    return {name: np.full(shape, first.get(name, 0), kind) for name, (shape, kind) in kinds.items()}


def _warn_of_differences(team: Team, asked: Scenario, played: Scenario) -> None:
    notes = team.notes(asked.rules)
    fields = changed_fields(asked) | changed_fields(played)
    changes = [f for f in fields if getattr(played, f) != getattr(asked, f)]
    if changes:
        form = ", ".join(f"{field}={getattr(played, field)!r}" for field in changes)
        notes.append(f"is recorded with {form}, so give a learner that form of the scenario too")
    for note in notes:
        warn(f"policy {team.label!r} {note}")
