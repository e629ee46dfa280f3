import networkx as nx
import numpy as np
from matplotlib import colormaps
from numpy.testing import assert_allclose

from coopmab_env import Gaussian, parallel_env
from coopmab_env.environments.rendering.still import still
from tests.playing import small


def after_a_round(mode, arms, graph="line:3"):
    quiet = Gaussian([9, 6, 3], sigma=0)
    env = parallel_env(graph=graph, arms=quiet, reward_model="constrained", render_mode=mode)
    env.reset(seed=0)
    env.step(dict(zip(env.agents, arms, strict=True)))
    return env


def test_text_shows_links_pulls_collisions_and_estimates_under_the_truth():
    lines = after_a_round("ansi", [1, 1, 0]).render().splitlines()
    assert "group regret 9.0" in lines[0]
    assert lines[2].split() == ["true", "mean", "9.00", "6.00", "3.00"]
    assert lines[4].split() == ["agent_1", "2", "1,3", "1!", "6.0", "9.00", "6.00", "?"]


def test_human_mode_prints_at_reset_and_each_step(capsys):
    after_a_round("human", [0, 1, 2])
    assert capsys.readouterr().out.count("Round") == 2


def test_the_picture_marks_collisions_in_red():
    def red_on_the_graph(arms):
        picture = after_a_round("rgb_array", arms).render()
        return np.all(picture[:, :360] == [255, 0, 0], axis=-1).sum()

    assert red_on_the_graph([0, 1, 2]) == 0 < red_on_the_graph([1, 1, 0])


def test_labels_stay_text():
    graph = nx.path_graph(["$\\frac$", "\x1b[31m", "[bold]x"])
    text = after_a_round("ansi", [0, 1, 2], graph).render()
    assert "\x1b" not in text
    assert "[bold]x" in text
    assert after_a_round("rgb_array", [0, 1, 2], graph).render().shape == (400, 960, 3)


def test_a_rollout_shows_who_talked_over_which_link():
    def shown(mode, talks):
        env = parallel_env(graph="line:4", talk="chosen", render_mode=mode)
        env.reset(seed=0)
        env.step({name: {"arm": 0, "talk": int(name in talks)} for name in env.agents})
        return env.render()

    assert "Talked: 2. Live links: 1-2, 2-3" in shown("ansi", ["agent_1"])
    assert "No one talked" in shown("ansi", [])
    blue = [
        np.all(shown("rgb_array", t)[:, :360] == [31, 119, 180], -1).sum()
        for t in ([], ["agent_1"])
    ]
    assert blue[1] > blue[0] + 200


def test_the_text_view_shows_sleep_and_a_switch():
    env = parallel_env(small(activity=[0, 1, 1, 1, 1], switch_rate=1), render_mode="ansi")
    env.reset(seed=0)
    env.step(dict.fromkeys(env.agents, 0))
    assert env.render().count("asleep") == 1 and "just switched" in env.render()


def test_a_still_shows_each_pull_below_the_best_arm():
    arms = np.array([[0, 0], [1, 2], [2, 0]])  # three rounds of two agents
    pulls = arms[..., None] == np.arange(3)
    pulls[2, 1] = False  # it sleeps
    means = np.array([[3.0, 2, 1], [3, 2, 1], [1, 2, 3]])[:, None].repeat(2, axis=1)
    strip, agents, _ = still(pulls, means, np.zeros(2, int), True, "$ is text").axes
    colours = np.vstack([colormaps["tab10"](range(3)), np.ones(4)])
    assert_allclose(strip.images[0].get_array(), colours[[[0, 0, 2], [1, 1, 1]]])
    assert_allclose(agents.images[0].get_array(), colours[[[0, 1, 2], [0, 2, 3]]])
    marks = [(x, round(y)) for (x, y), _ in agents.collections[0].get_segments()]
    assert marks == [(1, 0), (1, 1)]
