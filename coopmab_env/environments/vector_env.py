"""Making a vector environment, of one scenario or of several."""

from collections.abc import Sequence
from typing import Any

from coopmab_env.environments.games import Games
from coopmab_env.environments.joined import JoinedVectorEnv
from coopmab_env.environments.vector import BanditVectorEnv
from coopmab_env.environments.viewer import Viewer
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenarios


def vector_env(
    scenario: ScenarioLike | Sequence[ScenarioLike] = None,
    n_envs: int = 1,
    *,
    signal: str = "sample",
    features: bool = False,
    flat_actions: bool = False,
    stagger: bool = False,
    render_mode: str | None = None,
    engine: str = "auto",
    **changes: Any,
) -> Any:
    """Make a `gymnasium.vector.VectorEnv` of `n_envs * M` rows.

    It uses Gymnasium's default, next-step autoreset: the truncating step returns the episode's
    last observation, and the step after it ignores that game's actions and starts a new episode.

    Args:
        scenario: As for `parallel_env`, or a list of scenarios. It then plays `n_envs` games of
            each, and their rows follow one another. Their observations must be laid out alike.
        n_envs: The number of games. Row `e * M + k` is agent k of game e.
        stagger: Give each game its own clock. The first episodes are truncated at evenly spread
            rounds, so that every batch holds all stages of an episode; later ones are whole.
        engine: "compiled", "batched" (NumPy), or "auto": compiled wherever that can play.

    The other arguments are `parallel_env`'s.
    """
    viewer = Viewer(render_mode)
    if viewer.mode and engine == "compiled":
        raise ValueError("the compiled engine does not render; leave out engine or render_mode")
    engine = "batched" if viewer.mode else engine
    parts = [
        BanditVectorEnv(
            Games(each, n_envs, signal, features, stagger, engine),
            flat_actions,
            Viewer(render_mode),
        )
        for each in load_scenarios(scenario, **changes)
    ]
    return parts[0] if len(parts) == 1 else JoinedVectorEnv(parts)
