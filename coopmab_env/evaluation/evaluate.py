"""One policy on one scenario."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from coopmab_env.basics.checks import whole
from coopmab_env.basics.files import PathLike
from coopmab_env.basics.limits import MAX_RUNS, check_memory
from coopmab_env.basics.progress import shown_progress
from coopmab_env.basics.version import __version__
from coopmab_env.evaluation.blocks import KeptTotals, Task, Totals, block_size, checkpoints_of
from coopmab_env.evaluation.compiling import replay
from coopmab_env.evaluation.engines import NumpyPlayer, Player, choose_engine, played_form
from coopmab_env.evaluation.results.result import CENTRALISED, Result
from coopmab_env.evaluation.work import Work
from coopmab_env.game.dynamics.actions import Moves
from coopmab_env.game.dynamics.block import Episodes
from coopmab_env.game.dynamics.game import NumpyBatch, check_batch
from coopmab_env.game.problem.playable import check_precision, check_shuffle_is_stated
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenario
from coopmab_env.policies.agent import agents_in
from coopmab_env.policies.players import undisturbed
from coopmab_env.policies.team import Policy, Team

if TYPE_CHECKING:
    from coopmab_env.compiler.player import CompiledPlayer


def evaluate(
    policy: Policy,
    scenario: ScenarioLike = None,
    runs: int = 1000,
    seed: int = 0,
    *,
    engine: str = "auto",
    workers: int | None = None,
    executor: Any = None,
    per_agent: bool = False,
    resume: PathLike | None = None,
    progress: bool = False,
) -> Result:
    """Play episodes 0 to `runs - 1` of `seed`, which are the same for every policy and engine.

    Args:
        policy: An agent, a registered name, a function of the observations, or a mapping from
            agent names (and "others") to any of these.
        scenario: A `Scenario`, a name or a TOML file; by default the paper's Example 1.
        runs: The number of episodes.
        seed: Different seeds share no episode.
        engine: "step", "batched", "compiled", or "auto": compiled where that plays this very
            policy, and batched elsewhere.
        workers: Threads; by default all cores when compiled, and one otherwise. With an
            executor, how many workers it has, which bounds the blocks in flight.
        executor: A `concurrent.futures.Executor` or a Dask client, to play the blocks.
        per_agent: Keep every agent's final regret in every episode, in `Result.part_regret`.
        resume: A folder in which finished blocks are kept, and from which a stopped run goes on.
        progress: Show progress and time left on standard error.
    """
    scenario = load_scenario(scenario)
    team = Team(policy, range(scenario.n_agents))
    evaluation = Evaluation(team, scenario, runs, seed, engine, per_agent)
    return evaluation.run(Work(workers, executor, resume, progress))


class Evaluation:
    """An evaluation that is checked and ready, so that mistakes show before any long work."""

    def __init__(
        self, team: Team, scenario: Scenario, runs: int, seed: int, engine: str, per_agent: bool
    ) -> None:
        self.scenario = scenario
        self.runs, self.seed = whole("runs", runs, 1, MAX_RUNS), whole("seed", seed, 0)
        roles = [(role.label, sorted(role.seats)) for role in team.roles()]
        if per_agent:
            roles = [(f"agent_{seat}", [seat]) for seat in team.seats]
        self._parts = roles if per_agent or len(roles) > 1 else []
        check_memory(f"{self.runs:,} runs", 16 * self.runs * (1 + len(self._parts)), "Use fewer")
        check_precision(scenario)
        agents = [each for member in team.members for each in agents_in(member.agent)]
        if any(getattr(agent, "can_memorise_places", False) is True for agent in agents):
            check_shuffle_is_stated(scenario)
        self.played = played = played_form(team, scenario)
        check_batch([played], block_size(played))
        with undisturbed(team):
            self.engine, self.player, self.team = choose_engine(team, played, engine, self.seed)
        self.block_size = block_size(played, self.team.plays_apart)
        parts = [seats for _, seats in self._parts]
        self._task = Task(self.player, checkpoints_of(scenario), parts)
        extras = {"notes": self.team.notes(scenario.rules), "hops": int(team.hops.max())}
        self.settings: dict[str, Any] = {
            "policy": team.describe() | {key: value for key, value in extras.items() if value},
            "scenario_settings": scenario.settings(),
            "seed": self.seed,
            "engine": self.engine,
            "version": __version__,
            "needs": team.form(scenario.rules),
            "parts": [{"label": label, "seats": seats} for label, seats in self._parts],
        }

    def played_by(self, player: Player) -> None:
        """Let another player play the blocks, as a study does to meddle with the messages."""
        self.player = self._task.player = player

    def run(self, work: Work, where: str = "") -> Result:
        """Play every block that is not finished yet. `where` follows the label in the progress."""
        if work.workers is not None:
            whole("workers", work.workers, 1)
        journal = work.journal(self.settings | {"runs": self.runs})
        kept = KeptTotals(journal) if journal else None
        totals = Totals.empty(self.runs, self._task, self.scenario.n_agents)
        stored = kept.read() if kept else None
        totals = totals.plus(stored) if stored else totals
        first_block = itertools.islice(self.blocks(0), 1 if stored else 0)  # to check the journal
        blocks = itertools.chain(first_block, self.blocks(totals.done))
        n_blocks = (self.runs - totals.done) // self.block_size
        with contextlib.ExitStack() as stack:
            stack.enter_context(undisturbed(self.team))
            progress = shown_progress(self.team.label + where, self.runs, totals.done)
            show = stack.enter_context(progress) if work.progress else None
            played = work.summaries(self._task, blocks, n_blocks)
            stack.callback(played.close)
            if kept:
                stack.callback(lambda: kept.write(totals, now=True))
            if kept and stored:
                kept.check_replay(stored, next(played))
            for summary in played:
                totals = totals.plus(summary)
                if kept:
                    kept.write(totals)
                if show:
                    show(totals.done)
        return self._result(totals)

    def blocks(self, first: int) -> Iterator[Episodes]:
        """Yield the episodes from `first` on, in the blocks that are played at once."""
        size = self.block_size
        for start in range(first, self.runs, size):
            yield Episodes(self.seed, start, min(size, self.runs - start))

    def rounds(self, game: NumpyBatch, episodes: Episodes) -> Iterator[Moves]:
        """Play a block on a fresh game as `run` would, and yield each round's moves."""
        if isinstance(self.player, NumpyPlayer):
            return self.player.moves(game, episodes)
        player = cast("CompiledPlayer", self.player)
        replayed = replay(self.team, player, game, episodes, self.played.horizon)
        return (moves for moves, _ in replayed)

    def _result(self, totals: Totals) -> Result:
        optimal, collided, messages, numbers, slept = (totals.counts / self.runs).tolist()
        mean, squares = totals.moments
        stderr = np.sqrt(squares / self.runs / (self.runs - 1 or np.nan))
        pulls = self.scenario.n_agents * self.scenario.horizon - slept or np.nan
        result = Result(
            **self.settings,
            label=self.team.label,
            optimal_share=optimal / pulls,
            collision_share=collided / pulls,
            messages=messages,
            numbers_sent=numbers,
            marks=[CENTRALISED] if self.team.centralised else [],
            final_regret=np.ascontiguousarray(totals.finals[:, 0]),
            part_regret=totals.finals[:, 1:],
            checkpoints=self._task.checkpoints,
            curve=mean[:, -1],
            curve_stderr=stderr[:, -1],
            agent_curves=mean[:, :-1],
            agent_curves_stderr=stderr[:, :-1],
        )
        vars(result)["scenario"] = self.scenario  # spares building it again from its settings
        return result
