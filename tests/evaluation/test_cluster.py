"""A real Dask cluster of two processes on loopback."""

import os
import signal
from concurrent.futures import Executor
from pathlib import Path

import pytest

from coopmab_env import benchmark, evaluate, load_result
from tests.commands import ROOT
from tests.playing import assert_identical, small

pytestmark = pytest.mark.cluster
SCENARIO = small(reward_model="constrained", link_failure=0.2)
MY_AGENT = f"{ROOT / 'examples' / 'my_agent.py'}:EpsilonGreedy"


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **loopback) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize(
    "policy", ["selective-learning", MY_AGENT, lambda o: o[..., :6].argmin(-1)]
)
def test_results_are_bit_identical_on_one_worker_two_and_the_cluster(client, policy):
    one = evaluate(policy, SCENARIO, 5000, workers=1)
    for how in {"workers": 2}, {"executor": client}, {"executor": client.get_executor()}:
        assert_identical(evaluate(policy, SCENARIO, 5000, **how), one)


def test_the_command_takes_a_scheduler(client, coopmab):
    from distributed import get_task_stream

    with get_task_stream(client) as stream:
        done = coopmab(
            "compare",
            "--agent",
            MY_AGENT,
            "--horizon=30",
            "--out=o",
            "--scheduler",
            client.scheduler.address,
        )
    assert done.code == 0, done.err
    assert len(stream.data) == 4  # two blocks for each of two agents
    (path,) = Path("o").glob("1-*.npz")
    result = load_result(path)
    assert_identical(result, evaluate(MY_AGENT, result.scenario, result.runs))


def test_the_suite_gives_the_same_board_on_the_cluster(client, brief):
    here, there = (benchmark(runs=3, executor=executor) for executor in (None, client))
    assert here.records() == there.records()


def test_a_worker_killed_mid_run_changes_nothing(client):
    before = set(client.run(os.getpid).values())

    class Killing(Executor):
        inner, submitted = client.get_executor(), 0

        def submit(self, *arguments):
            self.submitted += 1
            if self.submitted == 12:  # some blocks are in, and others are being played
                os.kill(min(before), signal.SIGKILL)
            return self.inner.submit(*arguments)

    result = evaluate(MY_AGENT, SCENARIO, 30_000, executor=Killing(), workers=2)
    assert_identical(result, evaluate(MY_AGENT, SCENARIO, 30_000))
    client.wait_for_workers(2, timeout=60)
    assert min(before) not in client.run(os.getpid).values()
