"""Recurrent independent PPO on `jaxmarl_env`, with the whole update under `jit`.

All agents share one actor and critic. Each arm has a small recurrent cell, and all arms share its
weights, so what is learned of one arm holds for the others.
"""

import argparse
import time

import jax
import jax.numpy as jnp
import optax

from coopmab_env import compare, evaluate
from coopmab_env.learning import ARM_FEATURES, JaxPolicy, jaxmarl_env

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=15_000_000)
parser.add_argument("--runs", type=int, default=2000)
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()

env = jaxmarl_env("paper/example1")  # features, and the team's regret as the reward
N, HORIZON = env.rules.n_arms, env.rules.horizon
GAMES, ROUNDS, MINIBATCHES, HIDDEN, MEMORY = 256, 8, 4, 16, 2
GAMMA, LAMBDA, CLIP = 0.99, 0.95, 0.2
UPDATES = max(1, args.steps // (GAMES * env.num_agents * ROUNDS))


def initial_weights(key):
    layers = {  # each one's inputs, with a 1 for its bias, its outputs, and its scale
        "hidden": (ARM_FEATURES + 5 + MEMORY + 1, HIDDEN, 0.4),
        "actor": (HIDDEN + 1, 1 + MEMORY, 0.01),
        "critic_arm": (ARM_FEATURES + 1, 8, 0.4),
        "critic": (8 + 5 + 1, 32, 0.4),
        "value": (32 + 1, 1, 0.1),
    }
    keys = jax.random.split(key, len(layers))
    return {
        name: scale * jax.random.normal(key, (inputs, outputs))
        for key, (name, (inputs, outputs, scale)) in zip(keys, layers.items(), strict=True)
    }


def network(weights, features, memory):
    """Map features `[B, F]` and memory `[B, N, MEMORY]` to logits, values and the next memory."""

    def layer(name, *inputs):
        return jnp.concatenate(inputs, -1) @ weights[name][:-1] + weights[name][-1]

    arms = features[:, : ARM_FEATURES * N].reshape(-1, ARM_FEATURES, N).swapaxes(1, 2)
    shared = features[:, ARM_FEATURES * N :]
    memory = memory * (shared[:, :1, None] > 0)  # a new episode starts with none
    hidden = jax.nn.relu(layer("hidden", arms, shared[:, None].repeat(N, 1), memory))
    outputs = layer("actor", hidden)
    pooled = jax.nn.relu(layer("critic_arm", arms)).mean(1)
    value = layer("value", jax.nn.relu(layer("critic", pooled, shared)))[:, 0]
    return 5 * outputs[..., 0], value, 0.9 * memory + 0.1 * jnp.tanh(outputs[..., 1:])


def rows(by_agent):
    """Turn a dict of `[GAMES, ...]` into `[agents * GAMES, ...]`."""
    return jnp.concatenate([by_agent[name] for name in env.agents])


def collect(weights, playing, key):
    def play_round(playing, key):
        state, seen, memory = playing
        choice_key, step_key = jax.random.split(key)
        logits, value, next_memory = network(weights, seen, memory)
        arms = jax.random.categorical(choice_key, logits)
        actions = dict(zip(env.agents, arms.reshape(-1, GAMES), strict=True))
        keys = jax.random.split(step_key, GAMES)
        after, state, rewards, dones, _ = jax.vmap(env.step)(keys, state, actions)
        record = seen, arms, log_chance(logits, arms), value, rows(rewards), rows(dones)
        return (state, rows(after), next_memory), record

    return jax.lax.scan(play_round, playing, jax.random.split(key, ROUNDS))


def log_chance(logits, arms):
    return (jax.nn.log_softmax(logits) * jax.nn.one_hot(arms, N)).sum(-1)


def advantages_of(values, rewards, dones, last_value):
    def one_back(later, now):
        (advantage, next_value), (value, reward, done) = later, now
        advantage = reward - value + GAMMA * (1 - done) * (next_value + LAMBDA * advantage)
        return (advantage, value), advantage

    start = 0 * last_value, last_value
    return jax.lax.scan(one_back, start, (values, rewards, dones), reverse=True)[1]


def ppo_loss(weights, memory, seen, arms, old_chances, advantages, returns):
    def replay(memory, seen):
        logits, value, memory = network(weights, seen, memory)
        return memory, (logits, value)

    logits, values = jax.lax.scan(replay, memory, seen)[1]
    ratio = jnp.exp(log_chance(logits, arms) - old_chances)
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    gain = jnp.minimum(ratio * advantages, ratio.clip(1 - CLIP, 1 + CLIP) * advantages)
    return 0.5 * jnp.mean((values - returns) ** 2) - gain.mean()


learning_rate = optax.linear_schedule(0.003, 0, UPDATES * MINIBATCHES)
optimiser = optax.chain(optax.clip_by_global_norm(0.5), optax.adam(learning_rate))


@jax.jit
def update(weights, moments, playing, key):
    first_memory = playing[2]
    playing, (seen, arms, chances, values, rewards, dones) = collect(weights, playing, key)
    advantages = advantages_of(values, rewards, dones, network(weights, *playing[1:])[1])
    batch = seen, arms, chances, advantages, advantages + values
    for part in range(MINIBATCHES):  # of whole sequences, so that the memory can be replayed
        some = slice(part, None, MINIBATCHES)
        gradient = jax.grad(ppo_loss)(weights, first_memory[some], *(x[:, some] for x in batch))
        change, moments = optimiser.update(gradient, moments)
        weights = optax.apply_updates(weights, change)
    return weights, moments, playing


def policy(weights, temperature=1.0):
    @jax.jit
    def act(features, memory):
        memory = jnp.zeros((len(features), N, MEMORY)) if memory is None else memory
        logits, _, memory = network(weights, features, memory)
        return logits / temperature, memory

    return JaxPolicy(act, recurrent=True, sample=True)


started, keys = time.monotonic(), jax.random.split(jax.random.key(args.seed), UPDATES + 2)
weights = untrained = initial_weights(keys[-1])
seen, state = jax.vmap(env.reset)(jax.random.split(keys[-2], GAMES))
# Start the games' clocks apart, so that every update sees all stages of an episode.
state = state._replace(step=jnp.arange(GAMES, dtype="int32")[:, None] * HORIZON // GAMES)
moments, playing = (
    optimiser.init(weights),
    (state, rows(seen), jnp.zeros((len(rows(seen)), N, MEMORY))),
)
for key in keys[:UPDATES]:
    weights, moments, playing = update(weights, moments, playing, key)
jax.block_until_ready(weights)
print(f"Trained for {time.monotonic() - started:.0f} s", flush=True)

# A discount makes PPO explore too little, so choose a temperature on episodes apart from the test.
best = min(
    (policy(weights, temperature) for temperature in (1, 1.5, 2, 3)),
    key=lambda each: evaluate(each, env.scenario, args.runs // 4, seed=1).regret.value,
)
policies = {"recurrent PPO": best, "untrained": policy(untrained), "tuned": "coop-ucb2-tuned"}
print(compare(policies, env.scenario, args.runs))
