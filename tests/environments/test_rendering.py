import networkx as nx
import numpy as np

from coopmab_env import Gaussian, parallel_env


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
