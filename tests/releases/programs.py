"""Programs as users wrote them against a release. Each returns rows of numbers.

They use public names alone, so that `scripts/pin_release.py` can run them under that release.
"""

from pathlib import Path

import gymnasium
import numpy as np

import coopmab_agents as agents
import coopmab_env as mab
from coopmab_env import learning, network
from tests.playing import MESSAGE_OPTIONS, TALK_OPTIONS, small

DATA = Path(__file__).parents[1] / "data"
ARMS = mab.Gaussian(n_arms=6, prior=(10, 2), sigma=3)
SCENARIOS = {
    "plain": mab.Scenario("house", ARMS, 60),
    "collisions": mab.Scenario("house", ARMS, 60, "constrained", sensing=False),
    "lossy": mab.Scenario("ring:4", mab.Bernoulli(n_arms=5), 60, "split", link_failure=0.3),
    "noisy": mab.Scenario(
        "star:4", mab.Uniform([1, 2, 3, 2.5], 4, shuffle=False), 60, mix_every=2, message_noise=0.1
    ),
    "alone": mab.Scenario("paw", ARMS, 60, channel="none", message_size=2, dtype="float64"),
}
DETERMINISTIC = [
    *("coop-ucb2", "coop-ucb2-tuned", "coop-ucb2-no-channel", "coop-moss", "greedy"),
    *("fusion-centre", "selective-learning", "selective-learning-tuned"),
    *("selective-learning-no-channel", "sticky-ranks"),
]


def numbers(result):
    return [*result.final_regret[:3], *result.agent_regret, result.optimal_share, result.messages]


def batched_agents():
    return [
        numbers(mab.evaluate(name, scenario, 20, 3, engine="batched"))
        for name in DETERMINISTIC
        for scenario in SCENARIOS.values()
    ]


def the_papers_agents():
    played = agents.CoopUCB2(0.5, 1, 2.0, lambda t: t**0.2), agents.SelectiveLearning(f=0)
    return [
        numbers(mab.evaluate("coop-ucb2", "paper/example1", 300)),
        numbers(mab.evaluate("selective-learning", "channel-access", 300, workers=2)),
        *(numbers(mab.evaluate(a, s, 20)) for a in played for s in SCENARIOS.values()),
    ]


def a_comparison():
    team = {"agent_0": agents.NoChannel(agents.Greedy()), "others": "coop-ucb2:gamma=0.3"}
    report = mab.compare({"team": team}, SCENARIOS["plain"], runs=30, seed=1, engine="batched")
    row = report["team"]
    return [[*row.regret, *row.difference, *row.ratio, row.win_share, *row.parts[0].regret]]


def the_step_api():
    rows = []
    for signal in "sample", "team", "expected":
        env = mab.parallel_env("channel-access", signal=signal, max_cycles=9, message_size=1)
        env.reset(seed=2, options={"episode": 5})
        for step in range(9):
            actions = {
                name: {"arm": (step + k * k) % 10, "message": [k]}
                for k, name in enumerate(env.agents)
            }
            seen, rewards, _, _, infos = env.step(actions)
        own = env.rules.layout.unpack(seen["agent_4"])
        info = [infos["agent_4"][key] for key in ("regret", "messages_sent", "last_episode_regret")]
        singles = own.last_sample, own.collided, own.step, own.rank
        rows.append([*own.counts, *own.means, *own.last_arm, *singles, *own.messages, *info])
        rows.append([*rewards.values(), *env.state()[:12]])
    return rows


def the_vector_env():
    env = learning.vector_env(SCENARIOS["collisions"], 3, horizon=7)
    env.reset(seed=4)
    for step in range(12):
        seen, rewards, _, _, info = env.step((np.arange(15) ** 2 + step) % 6)
    return [seen[7], rewards, info["regret"], info["last_episode_regret"], info["messages_sent"]]


def features():
    rows = []
    for scenario in SCENARIOS.values():
        env = learning.with_features(learning.with_flat_actions(learning.vector_env(scenario, 2)))
        env.reset(seed=1)
        for step in range(9):
            scores = np.sin(step * np.arange(np.prod(env.action_space.shape)) ** 2.0)
            seen = env.step(scores.reshape(env.action_space.shape))[0]
        rows.append(seen[-2])
    seat = learning.with_features(gymnasium.make("coopmab/single-seat-v0", seat=1))
    seat.reset(seed=0)
    return [*rows, [seat.step(step % 3)[0] for step in range(15)][-1]]


def the_theory():
    return [
        [network.graph_index("house"), network.spectral_gap("paw"), *network.nodal_index("paw")]
    ]


def agents_that_talk():
    names = "talk-on-news", "gossip-ucb", "dducb", "ucb-network:frugal=true", "dpe2"
    options = {}, {"talk_price": 0.1, "link_failure": 0.3}, {"agent_bias": 2, "mix_every": 2}
    results = [
        mab.evaluate(name, small(**changes), 12, 3, engine="batched")
        for name in names
        for changes in options
    ]
    return [[*numbers(result), result.numbers_sent] for result in results]


def an_index_and_a_policy_file():
    index = mab.IndexAgent(lambda count, mean, step, rules: mean + np.sqrt(step) / count)
    return [
        numbers(mab.evaluate(policy, small(**options), 20, engine=engine))
        for policy in (index, learning.NetworkPolicy(DATA / "policy-format1.npz", 0))
        for options in TALK_OPTIONS
        for engine in ("batched", "compiled")
    ]


def staggered_games():
    rows = []
    for options in TALK_OPTIONS + MESSAGE_OPTIONS[:4]:
        for signal in "expected", "contribution":
            scenario = small(horizon=7, **options)
            env = learning.vector_env(scenario, 3, signal=signal, stagger=True, flat_actions=True)
            env.reset(seed=4)
            for step in range(12):
                scores = (np.arange(np.prod(env.action_space.shape)) * (step + 3)) % 17 / 9 - 0.9
                seen, rewards, _, _, info = env.step(scores.reshape(env.action_space.shape))
            rows.append([*seen[7], *rewards, *info["regret"], *info["messages_sent"]])
    return rows


CHANGING = [
    {"delay": 3},
    {"switch_rate": 0.05},
    {"activity": [0.2, 1, 0.5, 0.5, 0.9]},
    {"delay": 1, "switch_rate": 0.1, "activity": 0.6, "link_failure": 0.2, "dtype": "float32"},
]


def delay_switching_and_sleep():
    batched = ["greedy", "coop-moss", "discounted-ucb", "ucb-network", "fusion-centre"]
    played = [("coop-ucb2", "compiled"), *((name, "batched") for name in ["coop-ucb2", *batched])]
    return [
        numbers(mab.evaluate(name, small(**options), 6, 3, engine=engine))
        for name, engine in played
        for options in CHANGING
    ]


def the_policy_file_of_format_2():
    """It writes messages. The same weights also play the other kinds of game, without writing."""
    writer = learning.NetworkPolicy(DATA / "policy-format2.npz")
    reader = learning.NetworkPolicy(DATA / "policy-format2-reader.npz")
    hidden = {"reward_model": "constrained", "sensing": False, "collision_flag": False}
    games = [
        (writer, {"talk": "chosen", "talk_price": 0.01, "agent_bias": 1, "switch_rate": 0.02}),
        (writer, {"delay": 2, "switch_rate": 0.05, "dtype": "float32"}),
        (writer, {"reward_model": "split", "sensing": False}),
        (reader, {"mix_every": 3}),
        (reader, {"talk": "chosen", "talk_price": 0.05}),
        (reader, {"reward_model": "constrained", "dtype": "float32"}),
        (reader, hidden),
        (reader, hidden | {"channel": "none"}),
    ]
    return [
        numbers(mab.evaluate(policy, small(**options), 8, engine=engine))
        for policy, options in games
        for engine in ("batched", "compiled")
    ]


def recordings():
    rows = []
    for name, signal in ("coop-ucb2", "team"), ("gossip-ucb", "sample"), ("dpe2", "contribution"):
        arrays = mab.record(name, small(horizon=9), 3, 2, signal=signal)
        kept = ["observations", "arms", "rewards", "messages", "talk"]
        rows += [arrays[key][2, -1].ravel() for key in kept if key in arrays]
    return rows


def sweeping_and_tuning():
    swept = mab.sweep(["greedy"], small(), 9, 1, reference="greedy", delay=[0, 2], horizon=20)
    tuned = mab.tune("coop-ucb2:eta=1", small(), 20, 1, gamma=[0.01, 0.2, 5])
    return [
        *([row["regret"], row["ratio"], row["regret_high"]] for row in swept.records()),
        [tuned.settings["gamma"], *(row["regret"] for row in tuned.tuning.records())],
        [*tuned.evaluation[tuned.best].ratio],
    ]


WORDS = {"channel": "none", "message_size": 1, "vocabulary": 6, "inbox": True}
NUMBERS = {"channel": "none", "message_size": 12}
RECORDED = mab.Empirical(
    {"a": [1, 3], "b": [2], "c": [0, 1, 8], "d": [2.5, 4.5, 0.5], "e": [0, 5], "f": [3, 3.5]},
    shuffle=True,
)


def words_groups_and_recorded_arms():
    games = [
        ("word-ucb", WORDS),
        ("word-ucb", WORDS | {"link_failure": 0.3, "delay": 1, "arms": RECORDED}),
        ("trust-ucb", {"groups": 2}),
        ("pool-ucb", {"groups": 2, "mix_every": 2}),
        ("pool-ucb", {"groups": 3, "arms": RECORDED}),
        ("alarm-ucb", {"switch_rate": 0.05}),
        ("switch-ucb", {"switch_rate": 0.05, "arms": RECORDED}),
        ("silent-ucb", {"groups": 2, "switch_rate": 0.05}),
        ("posterior-ucb", {"arms": RECORDED, "dtype": "float32"}),
        ("selective-learning", {"groups": 2, "reward_model": "constrained"}),
    ]
    results = [
        mab.evaluate(name, small(**options), 8, 3, engine=engine)
        for name, options in games
        for engine in ("batched", "compiled")
    ]
    return [[*numbers(result), result.numbers_sent] for result in results]


def the_policy_files_of_format_3():
    """One says words, one keeps a pool for each group, and one guesses at the last switch."""
    games = [
        ("words", WORDS),
        ("words", WORDS | {"link_failure": 0.4}),
        ("pools", {"groups": 2}),
        ("pools", {"groups": 3, "delay": 1}),
        ("ages", NUMBERS | {"switch_rate": 0.05}),
    ]
    return [
        numbers(mab.evaluate(DATA / f"policy-format3-{kind}.npz", small(**options), 4))
        for kind, options in games
    ]


def an_entry_on_suite_v3():
    """The references that draw at random rest on the compiled engine's own draws."""
    board = mab.benchmark({"mine": "greedy"}, "v3", runs=32, seed=1)
    references = [numbers(report["reference"].results[0]) for report in board.reports.values()]
    scores = [board.score("mine", collisions) for collisions in (None, False, True)]
    return [*references, *board.ratios("mine").values(), *scores]


def _tensor_rounds(backend, key):
    """The arms have no noise, because the tensor game's own draws are the library's."""
    rows = []
    for options in [{"delay": 2}, {"mix_every": 2, "reward_model": "split"}, MESSAGE_OPTIONS[1]]:
        scenario = small(
            arms=mab.Gaussian([4, 1, 3, 2, 6, 5], 0, shuffle=False),
            **{"message_size": 1, **options},
        )
        game = learning.tensor_game(scenario, backend, signal="contribution")
        state = game.reset(key, 1)
        for step in range(7):
            arms = (np.arange(5)[None] ** 2 + step) % 6
            state, rewards = game.step(key, state, arms, arms[..., None] / 4)
        parts = game.observe(state)[0, 2], game.features(state)[0, 2], rewards[0], state.regret[0]
        rows += [np.asarray(part) for part in parts]
    return rows


def the_tensor_game_in_jax():
    import jax

    return _tensor_rounds("jax", jax.random.key(0))


def the_tensor_game_in_pytorch():
    return _tensor_rounds("torch", None)


def a_saved_sb3_model():
    from stable_baselines3 import PPO

    policy = learning.SB3Policy(PPO.load(DATA / "sb3-270ff45.zip"), sample=False)
    return [numbers(mab.evaluate(policy, small(), 6))]


AGENTS_ALONE = """alarm-ucb coop-moss coop-thompson coop-ucb2 coop-ucb2-consensus
coop-ucb2-no-channel coop-ucb2-tuned dducb discounted-ucb dpe2 fusion-centre gossip-ucb greedy
pool-ucb posterior-ucb random silent-ucb switch-ucb talk-on-news trust-ucb ucb-network word-ucb"""
AGENTS_THAT_COLLIDE = """claim-ucb good-enough mctopm mctopm-no-channel ranked-selfish rho-rand
selective-learning selective-learning-consensus selective-learning-no-channel
selective-learning-tuned selfish settlers sticky-ranks vacancy-ucb"""


def every_hand_made_agent():
    """Those that draw at random rest on the compiled engine's own draws."""
    games = [
        (AGENTS_ALONE, mab.load_scenario("paper/example1", horizon=120)),
        (AGENTS_THAT_COLLIDE, mab.load_scenario("channel-access", horizon=120)),
    ]
    return [
        numbers(mab.evaluate(name, scenario, 16, 2))
        for names, scenario in games
        for name in names.split()
    ]


BASELINES = DATA / "baselines-97ec245"
STORED_BASELINES = {  # each file's scenario and method
    "words-ippo": ("words", "ippo"),
    "words-ippo-flat": ("words", "ippo"),
    "words-ippo-torch": ("words", "ippo"),
    "words-belief": ("words", "belief"),
    "groups-dial": ("groups", "dial"),
    "alarm-belief": ("alarm", "belief"),
    "rare-mappo": ("suite/rare-v3", "mappo"),
    "example1-vdn": ("paper/example1", "vdn"),
    "example1-belief-torch": ("paper/example1", "belief"),
}


def the_baselines_weights(without_draws):
    """`without_draws(path, method)` opens a file as a policy that takes its highest scores."""
    return [
        choices_shown_a_game(without_draws(BASELINES / f"{name}.npz", method), game)
        for name, (game, method) in STORED_BASELINES.items()
    ]


def choices_shown_a_game(policy, game):
    """Untried arms tie, and rounding settles that. So others play, and only late choices count."""
    env = mab.batched_env(mab.load_scenario(game, horizon=40), 2)
    seen, rules, rows = env.reset(seed=1), env.rules, []
    policy.reset(rules, 0)
    seats = np.arange(2 * rules.n_agents).reshape(2, -1)
    for step in range(39):
        choice, action = policy.act(seen), (step + seats) % rules.n_arms
        if size := rules.layout.message_size:
            entries = (step + seats[..., None] ** 2) * np.arange(1, size + 1)
            action = {
                "arm": action,
                "message": entries % 10 if rules.vocabulary else np.sin(entries),
            }
            choice = [*choice["arm"].ravel(), *choice["message"][0, :2].ravel()]
        rows.extend(np.ravel(choice).tolist() if step >= 33 else [])
        seen = env.step(action)[0]
    return rows
