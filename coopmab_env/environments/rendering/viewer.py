"""An environment's render modes."""

from typing import TYPE_CHECKING, Any

from coopmab_env.basics.arrays import Array
from coopmab_env.basics.checks import choice, warn
from coopmab_env.environments.engines import Engine
from coopmab_env.environments.rendering.scene import Scene, scenes
from coopmab_env.environments.rendering.text_view import draw_text

if TYPE_CHECKING:
    from coopmab_env.environments.rendering.picture_view import Picture

RENDERING: dict[str, Any] = {"render_modes": ["ansi", "human", "rgb_array"], "render_fps": 10}


class Viewer:
    """Shows the games of a batch."""

    def __init__(self, mode: str | None) -> None:
        self.mode = None if mode is None else choice("render_mode", mode, RENDERING["render_modes"])
        self._picture: Picture | None = None

    def show(self, games: "Engine | None") -> str | Array | None:
        """Return the first game as text (`ansi`) or a picture (`rgb_array`), or print it."""
        if self.mode is None or games is None:
            warn("render() does nothing unless the environment is made with a render_mode")
            return None
        frame = self._frame(next(scenes(games)))
        if self.mode == "human":
            print(frame, end="\n\n")
            return None
        return frame

    def frames(self, games: Engine) -> list[str | Array]:
        """Return each game as text or a picture."""
        return [self._frame(scene) for scene in scenes(games)]

    def _frame(self, scene: Scene) -> str | Array:
        if self.mode != "rgb_array":
            return draw_text(scene)
        from matplotlib import style

        from coopmab_env.environments.rendering.picture_view import Picture

        with style.context("default"):  # a frame is data, and the same under any settings
            self._picture = self._picture or Picture(scene.scenario)
            return self._picture.draw(scene)

    def __reduce__(self) -> tuple[Any, ...]:
        return Viewer, (self.mode,)  # without the figure
