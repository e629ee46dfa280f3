"""Many episodes stepped at once, as arrays."""

from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Array, Bools, Floats
from coopmab_env.environments.engines import live_links
from coopmab_env.environments.series import INFO, GameSeries
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenario


class BatchedEnv:
    """`n_envs` episodes that start and end together. See `batched_env`."""

    def __init__(
        self, scenario: Scenario, n_envs: int, signal: str = "sample", engine: str = "auto"
    ) -> None:
        self._series = series = GameSeries(scenario, n_envs, signal, engine)
        self.scenario, self.rules = scenario, scenario.rules
        self.n_envs, self.signal = series.n_envs, series.signal

    @property
    def arm_means(self) -> Floats:
        """The true means `[n_envs, N]`, or with groups `[n_envs, M, N]`, for critics and logs."""
        return self._series.means

    @property
    def rounds_done(self) -> int:
        """In the episodes in play."""
        return self._series.rounds

    @property
    def last_episode_regret(self) -> Floats:
        """Each agent's regret in its last whole episode, `[n_envs, M]`."""
        return self._series.last_episode_regret.copy()

    def reset(self, seed: int | None = None, *, episode: int | None = None) -> Floats:
        """Start the next `n_envs` episodes, and return observations `[n_envs, M, D]`.

        A seed starts again from its episode 0. `episode` jumps to that episode instead.
        """
        self._series.reset(seed, episode)
        return self._series.observe()

    def step(self, actions: Any) -> tuple[Floats, Floats, Bools, Bools, dict[str, Array]]:
        """Play `actions[n_envs, M]`, or a dict with "arm", "message" `[n_envs, M, k]` and "talk".

        Returns:
            observations, rewards, terminated, truncated and info. All but the first are, or hold,
            arrays `[n_envs, M]`. Nothing terminates, and nothing resets by itself.
        """
        series, moves = self._series, self._series.read(actions)
        if series.have_all_ended:
            raise RuntimeError("the episode is over; call reset() to start the next")
        rewards = series.play(moves).copy()
        over = np.full(rewards.shape, series.have_all_ended)
        return series.observe(), rewards, np.zeros(over.shape, bool), over, self.info()

    def info(self) -> dict[str, Array]:
        """Return each agent's regret and messages so far, and its last whole episode's regret."""
        engine = self._series.engine
        values = engine.regret.copy(), engine.messages_sent.copy(), self.last_episode_regret
        return dict(zip(INFO, values, strict=False))

    def live_links(self) -> Bools:
        """Return which columns of `edge_index` were live in the latest round, by episode."""
        return live_links(self._series.engine)

    def state(self) -> Floats:
        """Return a row for each episode: its `arm_means`, and then every agent's observation."""
        return self._series.state(self._series.observe())


def batched_env(
    scenario: ScenarioLike = None, n_envs: int = 1, *, signal: str = "sample", **changes: Any
) -> BatchedEnv:
    """Make `n_envs` episodes that step together. The other arguments are `parallel_env`'s."""
    return BatchedEnv(load_scenario(scenario, **changes), n_envs, signal)
