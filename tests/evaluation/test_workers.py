import json
import multiprocessing
import signal
import subprocess
from concurrent.futures import Executor, Future, ProcessPoolExecutor

import numpy as np
import pytest

from coopmab_env import compare, evaluate, load_result
from coopmab_env.basics.archive import read_arrays
from tests.commands import COOPMAB, ROOT, heed_ctrl_c, wait_until
from tests.playing import assert_identical, small

SCENARIO, RUNS = small(horizon=20, reward_model="constrained"), 3500


class Counting(Executor):
    """Plays a block only when its result is asked for, and can fail at a given one."""

    def __init__(self, fail_at=None):
        self.submitted = self.collected = self.most_in_flight = 0
        self.fail_at = fail_at

    def submit(self, function, *arguments):
        def result():
            if self.collected == self.fail_at:
                raise KeyboardInterrupt
            self.collected += 1
            return function(*arguments)

        self.submitted += 1
        self.most_in_flight = max(self.most_in_flight, self.submitted - self.collected)
        future = Future()
        future.result = result
        return future


@pytest.mark.parametrize("agent", ["selective-learning", "mctopm", "dpe2"])
def test_results_do_not_depend_on_the_number_of_workers(agent):
    one = evaluate(agent, SCENARIO, RUNS, workers=1)
    for workers in 2, 3:
        assert_identical(evaluate(agent, SCENARIO, RUNS, workers=workers), one)


@pytest.mark.slow
def test_users_policies_travel_to_other_processes():
    offset = 2
    policies = [
        lambda observations: (observations[..., -1].astype(int) + offset) % 6,
        f"{ROOT / 'examples' / 'my_agent.py'}:EpsilonGreedy",
        "coop-ucb2",
    ]
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for policy in policies:
            here = evaluate(policy, SCENARIO, RUNS)
            assert_identical(evaluate(policy, SCENARIO, RUNS, executor=pool), here)


@pytest.mark.parametrize(
    ("agent", "jobs"), [(lambda seen: seen[..., -1].astype(int), 30), ("coop-ucb2", 10)]
)
def test_few_jobs_are_in_flight_and_compiled_blocks_are_bundled(agent, jobs):
    executor = Counting()
    result = evaluate(agent, SCENARIO, 30 * 1024, executor=executor, workers=2)
    assert (executor.submitted, executor.most_in_flight) == (jobs, 8)
    assert_identical(result, evaluate(agent, SCENARIO, 30 * 1024))


@pytest.mark.parametrize("agent", ["coop-ucb2", "mctopm"])
def test_a_stopped_run_goes_on_from_its_finished_blocks(tmp_path, agent):
    with pytest.raises(KeyboardInterrupt):
        evaluate(agent, SCENARIO, RUNS, executor=Counting(fail_at=3), resume=tmp_path)
    executor = Counting()
    resumed = evaluate(agent, SCENARIO, RUNS, executor=executor, resume=tmp_path)
    assert executor.submitted == 2  # the last block, and the first again as a check
    assert_identical(resumed, evaluate(agent, SCENARIO, RUNS))
    assert_identical(resumed, evaluate(agent, SCENARIO, RUNS, resume=tmp_path))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed was 0, and is now 1"),
        ({"runs": 11}, "runs was 10"),
        ({"scenario": SCENARIO.replace(horizon=21)}, "horizon was 20"),
        ({"policies": {"mine": "coop-ucb2:gamma=2"}}, "gamma was 1.1"),
        ({"policies": {"mine": "coop-ucb2", "more": "random"}}, "agents was"),
    ],
)
def test_resuming_with_other_settings_is_refused(tmp_path, change, message):
    arguments = {"policies": {"mine": "coop-ucb2"}, "scenario": SCENARIO, "runs": 10, "seed": 0}
    compare(**arguments, resume=tmp_path)
    with pytest.raises(ValueError, match=f"cannot resume.*{message}"):
        compare(**arguments | change, resume=tmp_path)


def test_resuming_with_changed_code_is_refused(tmp_path):
    evaluate(lambda seen: np.full(seen.shape[:-1], 0), SCENARIO, 10, resume=tmp_path)
    with pytest.raises(ValueError, match="code or weights"):
        evaluate(lambda seen: seen[..., -1].astype(int), SCENARIO, 10, resume=tmp_path)


@pytest.mark.parametrize(("stop", "code"), [(9, -9), (signal.SIGINT, 130)], ids=["kill", "ctrl-c"])
@pytest.mark.slow
def test_the_command_resumes_after_a_kill_or_ctrl_c(tmp_path, stop, code):
    runs = 40_000
    command = [*COOPMAB, "compare", "--agent=coop-ucb2", f"--runs={runs}", "--workers=1", "--json"]
    finished = tmp_path / "results/compare-001/.unfinished/0-0/finished.npz"
    with subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c
    ) as process:
        wait_until(finished.exists)
        process.send_signal(stop)
        said = process.communicate()[1]
    assert process.returncode == code
    assert "Traceback" not in said
    assert ("--resume" in said) == (stop == signal.SIGINT)
    assert 0 < len(read_arrays(finished)["finals"]) < runs

    resumed = subprocess.run([*command, "--resume"], cwd=tmp_path, capture_output=True, check=True)
    assert json.loads(resumed.stdout)["runs"] == runs
    assert not finished.parents[1].exists()
    assert_identical(
        load_result(finished.parents[2] / "1-coop-ucb2.npz"), evaluate("coop-ucb2", runs=runs)
    )


@pytest.mark.parametrize("name", ["0-0/finished.npz", "0-0/settings.json", "settings.json"])
def test_a_truncated_journal_replays_that_policy(tmp_path, name):
    first = compare(["mctopm"], SCENARIO, 50, resume=tmp_path)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:40])
    with pytest.warns(UserWarning, match="damaged"):
        again = compare(["mctopm"], SCENARIO, 50, resume=tmp_path)
    assert again.to_json() == first.to_json()
