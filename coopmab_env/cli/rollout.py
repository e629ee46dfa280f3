"""`coopmab rollout`."""

import io
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from coopmab_env.basics.arrays import Array
from coopmab_env.basics.checks import whole
from coopmab_env.basics.files import as_path, check_free, write_atomically
from coopmab_env.basics.limits import MAX_RUNS
from coopmab_env.cli import options
from coopmab_env.cli.output import note
from coopmab_env.environments.parallel import BanditEnv, parallel_env
from coopmab_env.evaluation.engines import played_form, step_through
from coopmab_env.evaluation.evaluate import Evaluation
from coopmab_env.evaluation.recording import recorded
from coopmab_env.evaluation.reports.report_text import regret_text
from coopmab_env.game.dynamics.actions import Moves
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.policies.players import per_agent
from coopmab_env.policies.registry import split_label
from coopmab_env.policies.rivals import agent_to_watch
from coopmab_env.policies.team import Team

_FRAME_SECONDS = 0.15


@options.with_flags(options.scenario_from)
def command(
    scenario: Scenario,
    agent: Annotated[
        str | None,
        Option(help=f"{options.AGENT_FORMS} By default the paper's, or one that suits the game."),
    ] = None,
    seed: options.Seed = 0,
    gif: Annotated[Path | None, Option("--gif", help="Write a GIF to this file.")] = None,
    frames: Annotated[
        int | None, Option(help="How many rounds to show; 60, or 10 when printing to a file.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an earlier picture.")] = False,
    png: Annotated[Path | None, Option(help="Draw the whole episode as one still.")] = None,
    episode: Annotated[int | None, Option(help="Replay this episode of a comparison.")] = None,
    runs: Annotated[
        int | None, Option(help="That comparison's runs, on which a random policy's draws depend.")
    ] = None,
    engine: Annotated[
        str, Option(help="That comparison's engine, on which they depend too.")
    ] = "auto",
) -> None:
    """Watch one episode in the terminal, or draw it as a GIF or a still."""
    moving = gif is not None or sys.stdout.isatty()
    frames = whole("--frames", (60 if moving else 10) if frames is None else frames, 1, 1000)
    for path, suffix in (gif, ".gif"), (png, ".png"):
        if path is not None:
            if path.suffix.lower() != suffix:
                raise ValueError(f"the rollout's file must end in {suffix}, got {path}")
            check_free(as_path(path), overwrite, "add --overwrite")
    label, policy = split_label(agent or agent_to_watch(scenario.rules))
    team = Team(policy, range(scenario.n_agents), label)
    played = played_form(team, scenario)
    env = parallel_env(played, render_mode="rgb_array" if gif else "ansi")
    if png is None and episode is None and runs is None:  # which needs no room for a recording
        seated = Evaluation(team, scenario, 1, seed, "step", per_agent=False).team
        _show(_frames(env, step_through(env, seated, seed, episode=0), frames), gif, overwrite)
        return

    is_replay = episode is not None
    episode = whole("--episode", episode or 0, 0, whole("--runs", runs or MAX_RUNS, 1) - 1)
    count = episode + 1 if runs is None else runs
    evaluation = Evaluation(team, scenario, count, seed, engine, per_agent=False)
    arrays = recorded(evaluation, np.array([episode]), "sample", is_replay and runs is None)
    own = {name: array[0] for name, array in arrays.items()}
    regret = regret_text(own["regret"][-1].sum())
    if png is not None:
        title = f"{team.label}, episode {episode}: group regret {regret}"
        write_atomically(png, _still(played, own, title), overwrite=overwrite)
        note(f"Saved {png}")
    if gif is not None or png is None:
        _show(_frames(env, _replayed(env, own, seed, episode), frames), gif, overwrite)
    print(f"Episode {episode} of seed {seed} has a group regret of {regret}.")


def _replayed(env: BanditEnv, own: dict[str, Array], seed: int, episode: int) -> Iterator[int]:
    """Play one episode's recorded moves, and yield the rounds done after each."""
    env.reset(seed, {"episode": episode})
    for step, arms in enumerate(own["arms"]):
        others = {name: own[name][step] for name in Moves._fields[1:] if name in own}
        env.step(per_agent(Moves(arms, **others), env.agents))
        yield step + 1


def _frames(env: BanditEnv, steps: Iterator[int], frames: int) -> Iterator[Any]:
    """Yield `frames` renderings, closer together early on, when most is learned."""
    horizon = env.max_cycles
    count = min(frames, horizon)
    place = np.arange(1, count + 1)
    rounds = set((place + (horizon - count) * place**3 // count**3).tolist())
    return (env.render() for step in steps if step in rounds)


def _show(frames: Iterator[Any], gif: Path | None, overwrite: bool) -> None:
    if gif is not None:
        write_atomically(gif, _animation(frames), overwrite=overwrite)
        note(f"Saved {gif}")
    elif sys.stdout.isatty():
        _animate_in_terminal(frames)
    else:
        print("\n\n".join(frames))


def _still(scenario: Scenario, own: dict[str, Array], title: str) -> bytes:
    from matplotlib import style

    from coopmab_env.basics.drawing import png
    from coopmab_env.environments.rendering.still import still

    pulls = scenario.rules.layout.unpack(own["observations"][1:]).last_arm > 0
    means = np.broadcast_to(own["means"].reshape(len(pulls), -1, scenario.n_arms), pulls.shape)
    groups = own.get("groups", np.zeros(scenario.n_agents, int))
    with style.context("default"):  # its black and white have meanings
        return png(still(pulls, means, groups, scenario.rules.collisions, title), dpi=400)


def _animation(pictures: Iterator[Any]) -> bytes:
    from PIL import Image

    method = Image.Quantize.FASTOCTREE
    first, *others = (Image.fromarray(picture).quantize(method=method) for picture in pictures)
    durations = [1000 * _FRAME_SECONDS] * len(others) + [2000]
    contents = io.BytesIO()
    timing = durations if others else durations[0]
    first.save(contents, "GIF", save_all=True, append_images=others, duration=timing, loop=0)
    return contents.getvalue()


def _animate_in_terminal(texts: Iterator[str]) -> None:
    from rich.live import Live
    from rich.text import Text

    with Live(auto_refresh=False) as live:
        for text in texts:
            live.update(Text(text, no_wrap=True, overflow="ellipsis"), refresh=True)
            time.sleep(_FRAME_SECONDS)
