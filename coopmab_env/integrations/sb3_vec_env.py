"""A native Stable-Baselines3 `VecEnv`. Importing this needs SB3."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.monitor import ResultsWriter
from stable_baselines3.common.vec_env import VecEnv

from coopmab_env.basics.arrays import Array
from coopmab_env.environments.series import GameSeries
from coopmab_env.environments.vector import BanditVectorEnv
from coopmab_env.game.dynamics.encodings import column_sizes, from_columns, n_choices
from coopmab_env.game.problem.fields import declarations
from coopmab_env.game.problem.scenario_files import ScenarioLike
from coopmab_env.integrations.recipes import training_env


class BanditVecEnv(VecEnv):  # type: ignore[misc]
    """Row `e * M + k` is agent k of game e. See `sb3_env`."""

    def __init__(self, env: BanditVectorEnv) -> None:
        self.env, self.scenario, self.rules = env, env.scenario, env.rules
        actions = env.single_action_space
        self._in_columns = isinstance(actions, spaces.Dict)  # which SB3 refuses
        if self._in_columns:
            if not n_choices(self.rules):
                raise ValueError("SB3 takes no Dict actions, so messages need flat_actions=True")
            actions = spaces.MultiDiscrete(column_sizes(self.rules))
        self._returns = np.zeros(env.num_envs)
        teams = [part.scenario.n_agents for part in env.parts for _ in range(part.n_envs)]
        self._game_of_row = np.arange(len(teams)).repeat(teams)
        self._notes: list[dict[str, Any]] = [{} for _ in range(env.num_envs)]
        super().__init__(env.num_envs, env.single_observation_space, actions)

    def reset(self) -> Array:
        if any(options != self._options[0] for options in self._options):
            raise ValueError("all games are reset together, so give set_options one dict for all")
        observations, _ = self.env.reset(seed=self._seeds[0], options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = 0
        return observations

    def step_async(self, actions: Any) -> None:
        actions = np.array(actions)  # a copy, since the caller may write to its own before the wait
        actions = from_columns(actions, self.rules) if self._in_columns else actions
        self._moves = self.env.read(actions)

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        env, rewards = self.env, np.empty(self.num_envs, np.float32)
        dones = np.zeros(self.num_envs, bool)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for games, rows, moves in zip(env.parts, env.rows, self._moves, strict=True):
            rewards[rows] = paid = games.play(moves).ravel()
            self._returns[rows] += paid
            if len(games.over):
                for row, info in self._endings(games, rows.start):
                    dones[row], infos[row], self._returns[row] = True, info, 0
                games.restart(games.over)
        return env.observe(), rewards, dones, infos

    def state(self) -> Array:
        """Return a row for each game, for a centralised critic, as `vector_env` does."""
        return self.env.state()

    def live_links(self) -> Array:
        """Return which links were live in the latest round, as `vector_env` does."""
        return self.env.live_links()

    def close(self) -> None:
        self.env.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """Return each row's own value: one that `set_attr` gave it, or else its game's."""
        rows = list(self._get_indices(indices))
        if attr_name == "arm_means":
            return list(self.env.arm_means[self._game_of_row[rows]])
        if attr_name in ("scenario", "rules"):
            by_game = [part.scenario for part in self.env.parts for _ in range(part.n_envs)]
            scenarios = [by_game[game] for game in self._game_of_row[rows]]
            return scenarios if attr_name == "scenario" else [each.rules for each in scenarios]
        spaces_ = "observation_space", "action_space"
        source = self if attr_name in spaces_ else self.env
        return [
            notes[attr_name] if attr_name in notes else getattr(source, attr_name)
            for notes in map(self._notes.__getitem__, rows)
        ]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Keep a value of the caller's own. The environment's attributes cannot be changed."""
        fields = {*declarations(self.scenario), "max_cycles", "signal", "stagger", "flat_actions"}
        if attr_name in fields or attr_name in dir(self.env):
            raise ValueError(f"{attr_name} is fixed once the games are made; make a new sb3_env")
        for row in self._get_indices(indices):
            self._notes[row][attr_name] = value

    def env_method(
        self, method_name: str, *arguments: Any, indices: Any = None, **keywords: Any
    ) -> list[Any]:
        """Call a method for each row. One that changes the games must be for all rows at once."""
        rows = list(self._get_indices(indices))
        if method_name == "get_wrapper_attr":
            return self.get_attr(arguments[0], rows)
        if method_name == "render":
            frames = self.env.render()
            return [None if frames is None else frames[row] for row in rows]
        method = getattr(self.env, method_name)
        if method_name == "step" or sorted(rows) != list(range(self.num_envs)):
            raise ValueError(
                f"env_method cannot call {method_name} for single rows, since a game's agents and "
                "all games step together; use the VecEnv's own methods"
            )
        result = method(*arguments, **keywords)
        if method_name != "reset":
            return [result for _ in rows]
        self._returns[:] = 0
        return [(result[0][row], {}) for row in rows]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        """It reports whole episodes as `Monitor` does, so SB3's evaluation counts only those."""
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Any]:
        frames = self.env.render() or ()  # of which a game's rows share one
        return list(dict(zip(self._game_of_row.tolist(), frames, strict=False)).values())

    def _endings(self, games: GameSeries, first_row: int) -> Iterator[tuple[int, dict[str, Any]]]:
        """Yield the row and the last info of each agent whose episode has ended."""
        n_agents = games.scenario.n_agents
        for game, last in zip(games.over, games.observe()[games.over], strict=True):
            whole = game in games.finished
            for agent in range(n_agents):
                row = first_row + int(game) * n_agents + agent
                info = {
                    "terminal_observation": last[agent],
                    # The horizon is observed, and really ends the game; a staggered cut does not.
                    "TimeLimit.truncated": not whole,
                    "episode": {"r": float(self._returns[row]), "l": games.scenario.horizon},
                    "last_episode_regret": float(games.last_episode_regret[game, agent]),
                    "group_regret": float(games.engine.regret[game].sum()),
                }
                if not games.has_finished[game, agent]:
                    info["last_episode_regret"] = np.nan
                yield row, info if whole else _CutShort(info)


class _CutShort(dict[str, Any]):
    """The last info of a game that `stagger` cut. It takes no "episode", even from `VecMonitor`."""

    def __init__(self, info: Any = ()) -> None:
        super().__init__(info)
        self.pop("episode", None)

    def __setitem__(self, key: str, value: Any) -> None:
        if key == "episode":
            value.clear()  # `VecMonitor` goes on to write this same dict to its file
        else:
            super().__setitem__(key, value)

    def copy(self) -> "_CutShort":
        return _CutShort(self)


def _write_unless_empty(writer: Any, row: dict[str, Any]) -> None:
    if row:
        _WRITE_ROW(writer, row)


# `VecMonitor` writes a line whenever a game is done, and offers no other way to leave one out.
_WRITE_ROW, ResultsWriter.write_row = ResultsWriter.write_row, _write_unless_empty


def sb3_env(
    scenario: ScenarioLike | Sequence[ScenarioLike] = None,
    n_envs: int | None = None,
    **arguments: Any,
) -> BanditVecEnv:
    """Make a Stable-Baselines3 `VecEnv` of `n_envs * M` rows, by default about 1,024.

    It takes `vector_env`'s arguments, and defaults to what trains well: features, staggered games,
    the signal "team-regret" or under collisions "contribution", and flat actions if messages
    hold numbers. With words or chosen talk, an action is a `MultiDiscrete` of the arm, each word
    and the choice to talk. Seed it through the algorithm, as in `PPO(seed=1)`.

    The info of an episode's last step holds `terminal_observation`, `last_episode_regret`,
    `group_regret` and, unless `stagger` cut the episode short, `episode`. Before a whole episode,
    `last_episode_regret` is NaN. `VecMonitor` counts and writes only whole episodes.
    """
    return BanditVecEnv(training_env(scenario, n_envs, arguments))
