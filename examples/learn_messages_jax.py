"""Agents that learn what to say, in JAX, by gradients through the channel.

There is no consensus here. For each arm, one small network reads what the agent has seen and heard.
It estimates the arm's mean with a standard deviation, and writes two numbers, which the channel
averages with the neighbours'. The loss is the likelihood of the true means, which only training
sees. A message lowers that loss only through the agents that hear it, so they invent a protocol.
"""

import argparse
import time

import jax
import jax.numpy as jnp
import optax

from coopmab_env import compare
from coopmab_env.learning import JaxPolicy, tensor_game

game = tensor_game("learned-messages", "jax")
rules, at = game.rules, game.rules.layout.places
GAMES, ROUNDS, HIDDEN = 16, 25, 24  # gradients flow back through ROUNDS rounds
BONUS = 2.0  # standard deviations added to an arm's estimate in the first round


def initial_weights(key):
    shapes = {"hidden": (9, HIDDEN), "output": (HIDDEN + 9, 6)}
    scales = {"hidden": 0.7, "output": 0.04}
    keys = dict(zip(shapes, jax.random.split(key), strict=True))
    return {name: scales[name] * jax.random.normal(keys[name], shapes[name]) for name in shapes}


def network(weights, seen):
    """Map observations `[..., D]` to each arm's mean and sd, in sigmas, and to flat actions."""
    count, last = seen[..., at["counts"]], seen[..., at["last_arm"]]
    step, rank, sample = (seen[..., at[name], None] for name in ("step", "rank", "last_sample"))
    heard = seen[..., at["messages"]].reshape(*count.shape, 2)
    own = count * seen[..., at["means"]] / (count + 1) / rules.sigma
    time_done = step / rules.horizon
    inputs = (
        own,
        (count + 1) ** -0.5,
        last,
        last * sample / rules.sigma,
        time_done,
        (step + 1) ** -0.5,
    )
    x = jnp.concatenate([jnp.stack(jnp.broadcast_arrays(1.0, *inputs), -1), heard], -1)
    y = jnp.concatenate([jnp.tanh(x @ weights["hidden"]), x], -1) @ weights["output"]

    mean, sd = y[..., 0], jnp.exp(y[..., 1] - 1.3)
    message = heard + jax.nn.sigmoid(3 * y[..., 2:4] - 2) * (y[..., 4:] - heard)  # also its memory
    my_turn = (rank + step) % rules.n_arms == jnp.arange(rules.n_arms)  # spreads the first pulls
    scores = mean + BONUS * jnp.sqrt(1 - time_done) * sd + 1e-3 * my_turn
    return mean, sd, jnp.concatenate([scores, message.reshape(*count.shape[:-1], -1)], -1)


def loss_of(weights, state, key):
    def play_round(state, key):
        mean, sd, action = network(weights, game.observe(state))
        truth = state.means[:, None] / rules.sigma
        arms, messages = action[..., : rules.n_arms].argmax(-1), action[..., rules.n_arms :]
        state, _ = game.step(key, state, arms, messages)
        return state, jnp.mean(jnp.log(sd) + ((truth - mean) / sd) ** 2 / 2)

    state, losses = jax.lax.scan(play_round, state, jax.random.split(key, ROUNDS))
    return losses.mean(), state


def train(seed, updates):
    schedule = optax.cosine_decay_schedule(0.005, max(1, updates))
    optimiser = optax.chain(optax.clip_by_global_norm(1.0), optax.adam(schedule))

    @jax.jit
    def update(weights, memory, state, key):
        key, play_key, restart_key = jax.random.split(key, 3)
        gradient, state = jax.grad(loss_of, has_aux=True)(weights, state, play_key)
        change, memory = optimiser.update(gradient, memory)
        state = game.restart(restart_key, state, state.step >= rules.horizon)
        return optax.apply_updates(weights, change), memory, state, key

    key, weights_key, game_key = jax.random.split(jax.random.key(seed), 3)
    weights, state = initial_weights(weights_key), game.reset(game_key, GAMES)
    # Start the games' clocks apart, so that every update sees all stages of an episode.
    state = state._replace(step=jnp.arange(GAMES, dtype="int32") * ROUNDS % rules.horizon)
    memory = optimiser.init(weights)
    for _ in range(updates):
        weights, memory, state, key = update(weights, memory, state, key)
    return jax.block_until_ready(weights)


def policy(weights, *, cut=False):
    """Return the network as an agent. With `cut`, its messages reach no one but itself."""
    agent = JaxPolicy(jax.jit(lambda seen: network(weights, seen)[2]), features=False)
    agent.uses_links = not cut
    return agent


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--updates", type=int, default=5000)
    parser.add_argument("--runs", type=int, default=4000)
    parser.add_argument("--seed", type=int, nargs="+", default=[0], help="one or more")
    args = parser.parse_args()
    trained = {}
    for seed in args.seed:
        started = time.monotonic()
        trained[seed] = train(seed, args.updates)
        print(f"Seed {seed} trained for {time.monotonic() - started:.0f} s", flush=True)
    policies = {
        "learned": [policy(weights) for weights in trained.values()],
        **{f"seed {seed}": policy(trained[seed]) for seed in trained if len(trained) > 1},
        "messages cut": [policy(weights, cut=True) for weights in trained.values()],
        "untrained": [policy(train(seed, 0)) for seed in trained],
        "tuned coop-UCB2": "coop-ucb2-consensus:gamma=0.05",
        "posterior-ucb": "posterior-ucb",
    }
    print(compare(policies, game.scenario, args.runs, reference="tuned coop-UCB2"))
