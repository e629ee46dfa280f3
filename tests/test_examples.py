import pytest

from tests.commands import regret_in, run_example
from tests.playing import mostly_slow


@pytest.mark.parametrize(
    ("name", "expected"),
    mostly_slow(
        [
            ("rollout_unconstrained.py", "Round 500 of 500"),
            ("rollout_constrained.py", "of 5000 pulls collided"),
            ("rollout_split.py", "mean group regret"),
        ],
        1,
    ),
)
def test_rollouts(tmp_path, name, expected):
    assert expected in run_example(name, tmp_path)


@pytest.mark.slow
def test_the_hand_written_agent_is_compared_with_coop_ucb2(tmp_path):
    table = run_example("my_agent.py", tmp_path)
    assert 0 < regret_in(table, "mine") < 2 * regret_in(table, "coop-ucb2")


@pytest.mark.slow
def test_the_median_withstands_the_liar_and_the_mean_does_not(tmp_path):
    table = run_example("withstand_a_liar.py", tmp_path)
    assert regret_in(table, "median") < 1.5 * regret_in(table, "mean, no liar")
    assert regret_in(table, "mean  ") > 2 * regret_in(table, "median")
