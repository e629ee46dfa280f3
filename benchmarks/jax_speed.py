"""UCB on the tensor game under `jit` and `scan`, against the speed baseline. One core, on Linux."""

import os
import timeit

import jax
import jax.numpy as jnp
from baseline import agent_steps_per_second

from coopmab_env.learning import tensor_game

for thread in os.listdir("/proc/self/task"):  # noqa: PTH208 (and any that they start later)
    os.sched_setaffinity(int(thread), {max(os.sched_getaffinity(0))})
GAMES = 1024
game = tensor_game("paper/example1", "jax")
rules, at = game.rules, game.rules.layout.places


def play_round(state, key):
    seen = game.observe(state)
    counts, means = seen[..., at["counts"]], seen[..., at["means"]]
    log_t = jnp.log(jnp.maximum(state.step, 2))[:, None, None]
    scale = rules.sigma * jnp.sqrt(2 * 1.1 / (1 - 0.5**2 / 16) * log_t / rules.n_agents)
    upper = means + scale * jnp.sqrt(counts + jnp.sqrt(log_t)) / counts
    return game.step(key, state, upper.argmax(-1))[0], None


@jax.jit
def mean_regret(key):
    state, _ = jax.lax.scan(
        play_round, game.reset(key, GAMES), jax.random.split(key, rules.horizon)
    )
    return state.regret.sum(1).mean()


def rate():
    seconds = timeit.repeat(lambda: float(mean_regret(jax.random.key(0))), number=1, repeat=3)
    return GAMES * rules.n_agents * rules.horizon / min(seconds)


print(f"group regret {mean_regret(jax.random.key(0)):,.0f}")
ours, theirs = map(max, zip(*[(rate(), agent_steps_per_second()) for _ in range(3)], strict=True))
print(f"{ours / theirs:.2f} times the baseline ({ours / 1e6:.1f} M agent-steps/s)")
