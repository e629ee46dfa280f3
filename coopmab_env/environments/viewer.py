"""An environment's render modes."""

from typing import TYPE_CHECKING, Any

from coopmab_env.basics.arrays import Array
from coopmab_env.basics.checks import choice, warn
from coopmab_env.environments.text_view import draw_text
from coopmab_env.game.dynamics.game import Game

if TYPE_CHECKING:
    from coopmab_env.environments.picture_view import Picture

RENDERING: dict[str, Any] = {"render_modes": ["ansi", "human", "rgb_array"], "render_fps": 10}


class Viewer:
    """Shows one episode of a batch."""

    def __init__(self, mode: str | None) -> None:
        self.mode = None if mode is None else choice("render_mode", mode, RENDERING["render_modes"])
        self._picture: Picture | None = None

    def show(self, game: Game | None, episode: int = 0) -> str | Array | None:
        """Return text (`ansi`) or a picture (`rgb_array`), or print the text (`human`)."""
        if self.mode is None or game is None:
            warn("render() does nothing unless the environment is made with a render_mode")
            return None
        if self.mode == "rgb_array":
            from coopmab_env.environments.picture_view import Picture

            self._picture = self._picture or Picture(game.scenario)
            return self._picture.draw(game, episode)
        if self.mode == "ansi":
            return draw_text(game, episode)
        print(draw_text(game, episode), end="\n\n")
        return None

    def __reduce__(self) -> tuple[Any, ...]:
        return Viewer, (self.mode,)  # without the figure
