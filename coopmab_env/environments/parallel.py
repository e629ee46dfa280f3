"""The PettingZoo environment: a batch of one episode, spoken in dicts."""

from typing import TYPE_CHECKING, Any, ClassVar

from gymnasium.spaces import Space
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec

from coopmab_env.basics.arrays import Array, Floats
from coopmab_env.basics.checks import choice, warn
from coopmab_env.dynamics.actions import agent_names, read_dict
from coopmab_env.environments import spaces
from coopmab_env.environments.batched import BatchedEnv
from coopmab_env.environments.text_view import draw_text
from coopmab_env.problem.rules import Rules
from coopmab_env.problem.scenario import Scenario
from coopmab_env.problem.scenario_files import ScenarioLike, load_scenario

if TYPE_CHECKING:
    from coopmab_env.environments.picture_view import Picture

Infos = dict[str, dict[str, Any]]


class BanditEnv(ParallelEnv[str, Floats, Any]):
    """The cooperative bandit as a `ParallelEnv`. See `parallel_env`."""

    metadata: ClassVar[dict[str, Any]] = {  # type: ignore[misc]
        "name": "coopmab_bandit_v0",
        "render_modes": ["ansi", "human", "rgb_array"],
        "render_fps": 10,
        "is_parallelizable": True,
    }

    def __init__(self, scenario: Scenario, render_mode: str | None, signal: str) -> None:
        self.batch = BatchedEnv(scenario, 1, signal)
        modes = self.metadata["render_modes"]
        self.render_mode = (
            None if render_mode is None else choice("render_mode", render_mode, modes)
        )
        self.possible_agents = agent_names(scenario.n_agents)
        self.agents = []
        observed = spaces.observation_space(scenario)
        self.observation_spaces = dict.fromkeys(self.possible_agents, observed)
        self.action_spaces = {
            name: spaces.action_space(self.rules) for name in self.possible_agents
        }
        self.state_space = spaces.state_space(scenario)
        self._picture: Picture | None = None

    @property
    def scenario(self) -> Scenario:
        """The problem being played."""
        return self.batch.scenario

    @property
    def rules(self) -> Rules:
        """What the agents may know."""
        return self.batch.rules

    @property
    def arm_means(self) -> Floats:
        """This episode's true means `[N]`, for critics and logs."""
        means: Floats = self.batch.arm_means[0]
        return means

    @property
    def max_cycles(self) -> int:
        """The horizon, under PettingZoo's name. It may be set."""
        return self.scenario.horizon

    @max_cycles.setter
    def max_cycles(self, horizon: int) -> None:
        scenario = self.scenario.replace(horizon=horizon)
        if self.agents and horizon <= self.batch.game.step:
            self.agents = []
        self.batch.scenario = scenario

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Floats], Infos]:
        """Start episode 0 of `seed`, or else the next one. `options={"episode": e}` picks one."""
        observations = self.batch.reset(seed, episode=(options or {}).get("episode"))
        self.agents = self.possible_agents.copy()
        if self.render_mode == "human":
            self.render()
        return dict(zip(self.agents, observations[0], strict=True)), self._infos()

    def step(
        self, actions: dict[str, Any]
    ) -> tuple[dict[str, Floats], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Play one round. A bad action raises ValueError and leaves the environment as it was."""
        batch, names = self.batch, self.possible_agents
        if not self.agents:
            raise RuntimeError("no episode is in play; call reset() to start one")
        rewards, over = batch.play(read_dict(actions, batch.scenario.rules, names))
        if over:
            self.agents = []
        if self.render_mode == "human":
            self.render()
        return (
            dict(zip(names, batch.game.observe()[0], strict=False)),
            dict(zip(names, rewards.tolist()[0], strict=False)),
            dict.fromkeys(names, False),
            dict.fromkeys(names, over),
            self._infos(),
        )

    def state(self) -> Floats:
        """Return `[N + M D]`: the true means, and then every agent's observation."""
        state: Floats = self.batch.state()[0]
        return state

    def render(self) -> str | Array | None:
        """Return text (`ansi`) or a picture (`rgb_array`), or print the text (`human`)."""
        if self.render_mode is None:
            warn("render() does nothing unless the environment is made with a render_mode")
            return None
        if self.render_mode == "rgb_array":
            from coopmab_env.environments.picture_view import Picture

            self._picture = self._picture or Picture(self.scenario)
            return self._picture.draw(self.batch)
        text = draw_text(self.batch)
        if self.render_mode == "ansi":
            return text
        print(text, end="\n\n")
        return None

    def close(self) -> None:
        self._picture = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_picture": None}

    def _infos(self) -> Infos:
        """Return `BatchedEnv.info` by agent, without its copies."""
        game = self.batch.game
        regrets, messages = game.regret.tolist()[0], game.links.messages_sent.tolist()[0]
        previous = self.batch.last_episode_regret.tolist()[0]
        return {
            name: {"regret": regret, "messages_sent": sent, "last_episode_regret": last}
            for name, regret, sent, last in zip(
                self.possible_agents, regrets, messages, previous, strict=False
            )
        }


def parallel_env(
    scenario: ScenarioLike = None,
    *,
    render_mode: str | None = None,
    signal: str = "sample",
    max_cycles: int | None = None,
    **changes: Any,
) -> BanditEnv:
    """Make the PettingZoo `ParallelEnv`.

    Args:
        scenario: A `Scenario`, a name or a TOML file; by default the paper's Example 1.
        render_mode: "ansi", "human" or "rgb_array".
        signal: The reward returned: the agent's own "sample", the "team" mean of those, or the
            noise-free "expected" reward. It changes neither observations nor regret.
        max_cycles: Another name for `horizon`.
        **changes: Fields of the scenario to replace, such as `graph="ring:8"`.
    """
    if max_cycles is not None and changes.setdefault("horizon", max_cycles) != max_cycles:
        raise ValueError(
            f"max_cycles is {max_cycles} but horizon is {changes['horizon']}; give one"
        )
    return BanditEnv(load_scenario(scenario, **changes), render_mode, signal)


def env(scenario: ScenarioLike = None, **arguments: Any) -> AECEnv[str, Floats, Any]:
    """Make the turn-by-turn (AEC) form of `parallel_env`, with the same arguments."""
    return parallel_to_aec(parallel_env(scenario, **arguments))
