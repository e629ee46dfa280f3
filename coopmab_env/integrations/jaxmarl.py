"""One tensor game in JaxMARL's interface. Importing this needs JAX, but not JaxMARL."""

import importlib.util
import types
from typing import Any

import gymnasium
import jax
import jax.numpy as jnp

from coopmab_env.game.dynamics.actions import agent_names
from coopmab_env.game.dynamics.encodings import flat_size, from_choice, has_few_choices, n_choices
from coopmab_env.game.dynamics.forms import BY_ARM, Form, checked_form, shape_of
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenario
from coopmab_env.game.tensors.game import TensorGame, tensor_game
from coopmab_env.game.tensors.state import TensorState
from coopmab_env.integrations.recipes import training_signal

ByAgent = dict[str, Any]
Step = tuple[ByAgent, TensorState, ByAgent, ByAgent, dict[str, Any]]


class _Discrete(gymnasium.spaces.Discrete):
    """Where JaxMARL is not installed, its spaces' way to sample with a key still works."""

    def sample(self, mask: Any = None, probability: Any = None) -> Any:
        if isinstance(mask, jax.Array):
            return jax.random.randint(mask, (), 0, self.n)
        return super().sample(mask, probability)


class _Box(gymnasium.spaces.Box):
    def sample(self, mask: Any = None, probability: Any = None) -> Any:
        if isinstance(mask, jax.Array):
            return jax.random.uniform(mask, self.shape, minval=self.low, maxval=self.high)
        return super().sample(mask, probability)


class JaxMARLEnv:
    """Its state is a `TensorState` of one game. See `jaxmarl_env`."""

    name = "coopmab"

    def __init__(self, game: TensorGame, features: Form) -> None:
        self.game, self.scenario, self.rules = game, game.scenario, (rules := game.rules)
        self.features = checked_form(features)
        self.agents, self.num_agents = agent_names(rules.n_agents), rules.n_agents
        self.agent_classes, self.max_steps = {"agent": self.agents}, rules.horizon
        spaces: Any = types.SimpleNamespace(Box=_Box, Discrete=_Discrete)
        if importlib.util.find_spec("jaxmarl"):  # its Q-learning wants its own classes
            spaces = importlib.import_module("jaxmarl.environments.spaces")
        bound, shape = 1.0 if self.features is True else jnp.inf, shape_of(self.features, rules)
        is_discrete = has_few_choices(rules)
        self._n_choices = n_choices(rules) if is_discrete else 0
        actions = spaces.Box(-1.0, 1.0, (flat_size(rules),))
        if is_discrete:
            actions = spaces.Discrete(self._n_choices)
        self._n_pulls = rules.n_arms * (2 if rules.talk == "chosen" else 1)
        self.observation_spaces = dict.fromkeys(self.agents, spaces.Box(-bound, bound, shape))
        self.action_spaces = dict.fromkeys(self.agents, actions)

    def observation_space(self, agent: str = "agent_0") -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str = "agent_0") -> Any:
        return self.action_spaces[agent]

    def reset(self, key: Any) -> tuple[ByAgent, TensorState]:
        """Return the first observations and the state of a fresh episode."""
        state = self.game.reset(key, 1)
        return self.get_obs(state), state

    def step(
        self, key: Any, state: TensorState, actions: ByAgent, reset_state: TensorState | None = None
    ) -> Step:
        """As `step_env`, but an episode that ends is replaced. The info is still the old one's."""
        key, reset_key = jax.random.split(key)
        _, state, rewards, dones, infos = self.step_env(key, state, actions)
        fresh = self.game.reset(reset_key, 1) if reset_state is None else reset_state
        state = jax.tree.map(lambda new, old: jnp.where(dones["__all__"], new, old), fresh, state)
        return self.get_obs(state), state, rewards, dones, infos

    def step_env(self, key: Any, state: TensorState, actions: ByAgent) -> Step:
        """Play a round. Return the observations, the state, the rewards, the dones and the info."""
        key, tie_key = jax.random.split(key)
        stacked = jnp.stack([jnp.ravel(jnp.asarray(actions[name])) for name in self.agents])
        state, rewards = self.game.step(key, state, *self._moves(tie_key, stacked[None]))
        dones = dict.fromkeys([*self.agents, "__all__"], state.step[0] >= self.rules.horizon)
        infos = {"regret": state.regret[0], "messages_sent": state.messages_sent[0]}
        return self.get_obs(state), state, self._by_agent(rewards), dones, infos

    def get_obs(self, state: TensorState) -> ByAgent:
        """Return each agent's observation, or its features."""
        forms = {False: self.game.observe, True: self.game.features, BY_ARM: self.game.by_arm}
        return self._by_agent(forms[self.features](state))

    def get_avail_actions(self, state: TensorState) -> ByAgent:
        """Every action is always allowed."""
        return dict.fromkeys(self.agents, jnp.ones(self._n_choices or self._n_pulls))

    def _by_agent(self, values: Any) -> ByAgent:
        return {name: values[0, seat] for seat, name in enumerate(self.agents)}

    def _moves(self, key: Any, actions: Any) -> tuple[Any, Any, Any]:
        rules, wanted = self.rules, 1 if self._n_choices else flat_size(self.rules)
        if actions.shape[-1] != wanted:
            raise ValueError(f"an action has {wanted} entries here, got {actions.shape[-1]}")
        if self._n_choices:
            if not jnp.issubdtype(actions.dtype, jnp.integer):
                raise ValueError(f"actions must be integers here, got {actions.dtype}")
            action = from_choice(actions[..., 0].astype(jnp.int32), rules, jnp)
            parts = action if isinstance(action, dict) else {"arm": action}
            return parts["arm"], parts.get("message"), parts.get("talk")
        arms = _highest(key, actions[..., : rules.n_arms])
        message = actions[..., rules.n_arms : rules.n_arms + rules.layout.message_width]
        if rules.vocabulary:
            scores = message.reshape(*arms.shape, -1, rules.vocabulary)
            message = _highest(jax.random.fold_in(key, 1), scores)
        arms = jnp.where(jnp.isnan(actions).any(-1), -1, arms)  # which makes the reward NaN
        return arms, message, actions[..., -1] > 0 if rules.talk == "chosen" else None


def _highest(key: Any, scores: Any) -> Any:
    """Break ties among clipped scores at random, as the other environments do."""
    clipped = (abs(scores) == 1) & (scores == scores.max(-1, keepdims=True))
    return jnp.argmax(scores + clipped * jax.random.uniform(key, scores.shape), axis=-1)


def jaxmarl_env(
    scenario: ScenarioLike = None,
    *,
    signal: str | None = None,
    features: bool | str = True,
    **changes: Any,
) -> JaxMARLEnv:
    """Make one game with JaxMARL's `reset` and `step`, for use under `jit`, `vmap` and `scan`.

    Like `sb3_env`, it defaults to what trains well: features, and the signal "team-regret" or under
    collisions "contribution". An action is an arm. With a word, action `i + N w` pulls arm i and
    says word w. With chosen talk, the second half of the actions repeats the first in silence. If
    messages hold numbers, or there would be over 100,000 actions, it is a flat `Box`: arm scores,
    the message, and any choice to talk. Each entry of the info has one number for each agent.
    """
    scenario = load_scenario(scenario, **changes)
    signal = training_signal(scenario.rules) if signal is None else signal
    return JaxMARLEnv(tensor_game(scenario, "jax", signal=signal), features)
