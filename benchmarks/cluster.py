"""What a block costs a Dask scheduler, against what it costs a worker. Needs the cluster extra."""

import time

import dask
from distributed import Client, LocalCluster

from coopmab_env import Scenario, evaluate

BLOCK = 1024  # episodes, in Example 1


def processor_seconds(client):
    """Return the time used so far by this process (client and scheduler), and by the workers."""
    return time.process_time(), sum(client.run(time.process_time).values())


if __name__ == "__main__":
    # By default Dask has workers hand freed memory back at once, which slows NumPy policies.
    dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None})
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **loopback) as cluster,
        Client(cluster) as client,
    ):
        for agent, blocks in ("coop-ucb2", 400), ("fusion-centre", 20):
            evaluate(agent, Scenario(), 8 * BLOCK, executor=client)
            before, started = processor_seconds(client), time.perf_counter()
            evaluate(agent, Scenario(), blocks * BLOCK, executor=client)
            taken = time.perf_counter() - started
            hub, workers = (
                (b - a) / blocks for a, b in zip(before, processor_seconds(client), strict=True)
            )
            print(
                f"{agent}: {blocks * BLOCK / taken:,.0f} runs/s. A block takes "
                f"{1000 * workers:.0f} ms of a worker and {1000 * hub:.1f} ms of the client and "
                f"scheduler, which could thus feed about {workers / hub:.0f} workers."
            )
