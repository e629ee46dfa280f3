"""`coopmab rollout`."""

import io
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from coopmab_env.basics.checks import whole
from coopmab_env.basics.files import as_path, check_free, write_atomically
from coopmab_env.cli import options
from coopmab_env.cli.output import note
from coopmab_env.environments.parallel import BanditEnv, parallel_env
from coopmab_env.evaluation.engines import played_form, step_through
from coopmab_env.game.problem.rules import Rules
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.policies.registry import paper_agent
from coopmab_env.policies.rivals import bayesian_rivals
from coopmab_env.policies.team import Team

_FRAME_SECONDS = 0.15


@options.with_scenario_flags
def command(
    scenario: Scenario,
    agent: Annotated[
        str | None,
        Option(help=f"{options.AGENT_FORMS} By default the paper's, or one that suits the game."),
    ] = None,
    seed: options.Seed = 0,
    gif: Annotated[Path | None, Option("--gif", "--out", help="Write a GIF to this file.")] = None,
    frames: Annotated[
        int | None, Option(help="How many rounds to show; 60, or 10 when printing to a file.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an earlier GIF.")] = False,
) -> None:
    """Watch one episode, in the terminal or as a GIF."""
    moving = gif is not None or sys.stdout.isatty()
    frames = whole("--frames", (60 if moving else 10) if frames is None else frames, 1, 1000)
    if gif is not None:
        if gif.suffix.lower() != ".gif":
            raise ValueError(f"the rollout's file must end in .gif, got {gif}")
        check_free(as_path(gif), overwrite, "add --overwrite")
    team = Team(agent or _default_agent(scenario.rules), range(scenario.n_agents))
    env = parallel_env(played_form(team, scenario), render_mode="rgb_array" if gif else "ansi")
    shown = _play(env, team, seed, frames)
    if gif is not None:
        write_atomically(gif, _animation(shown), overwrite=overwrite)
        note(f"Saved {gif}")
    elif moving:
        _animate_in_terminal(shown)
    else:
        print("\n\n".join(shown))


def _default_agent(rules: Rules) -> str:
    """The paper's agent says no words, and knows nothing of groups or of written alarms."""
    needs_another = (
        rules.vocabulary or rules.groups > 1 or (rules.switch_rate and rules.channel == "none")
    )
    suited = [name for name in bayesian_rivals(rules) if needs_another and name != "posterior-ucb"]
    return suited[0] if suited else paper_agent(rules)


def _play(env: BanditEnv, team: Team, seed: int, frames: int) -> Iterator[Any]:
    """Yield `frames` renderings, closer together early on, when most is learned."""
    horizon = env.max_cycles
    count = min(frames, horizon)
    place = np.arange(1, count + 1)
    rounds = set((place + (horizon - count) * place**3 // count**3).tolist())
    for step in step_through(env, team, seed, episode=0):
        if step in rounds:
            yield env.render()


def _animation(pictures: Iterator[Any]) -> bytes:
    from PIL import Image

    images = [
        Image.fromarray(picture).quantize(method=Image.Quantize.FASTOCTREE) for picture in pictures
    ]
    durations = [1000 * _FRAME_SECONDS] * (len(images) - 1) + [2000]
    contents = io.BytesIO()
    timing = durations if len(images) > 1 else durations[0]
    images[0].save(
        contents, "GIF", save_all=True, append_images=images[1:], duration=timing, loop=0
    )
    return contents.getvalue()


def _animate_in_terminal(texts: Iterator[str]) -> None:
    from rich.live import Live
    from rich.text import Text

    with Live(auto_refresh=False) as live:
        for text in texts:
            live.update(Text(text, no_wrap=True, overflow="ellipsis"), refresh=True)
            time.sleep(_FRAME_SECONDS)
