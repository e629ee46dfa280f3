"""The largest inputs accepted. Each is checked before anything of that size is allocated."""

MAX_AGENTS = 100_000
MAX_EDGES = 5_000_000
MAX_ARMS = 100_000
MAX_HORIZON = 10_000_000  # below 2**24, so that a float32 observation counts rounds exactly
MAX_MESSAGE_SIZE = 10_000
MAX_REWARDS = 10_000_000  # recorded ones, over all arms
MAX_DELAY = 10_000
MAX_MAGNITUDE = 1e12  # of a mean, a standard deviation or a message
MAX_RUNS = 100_000_000
MAX_FILE_BYTES = 200 * 2**20  # of a graph or scenario file
MAX_LOG_BYTES = 2**30  # of a file of rewards
MAX_ARRAY_BYTES = 8 * 2**30  # of a batch of episodes, or a result


def check_graph_size(n_nodes: int, n_edges: float) -> None:
    """Refuse a graph that is empty or past the limits."""
    if not 1 <= n_nodes <= MAX_AGENTS:
        raise ValueError(
            f"the graph has {n_nodes:,} nodes; the limit is 1 to {MAX_AGENTS:,} agents"
        )
    if n_edges > MAX_EDGES:
        raise ValueError(f"the graph has {n_edges:,.0f} edges; the limit is {MAX_EDGES:,}")


def check_memory(what: str, n_bytes: float, cure: str) -> None:
    """Refuse work that would need more than `MAX_ARRAY_BYTES`."""
    if n_bytes > MAX_ARRAY_BYTES:
        raise ValueError(
            f"{what} would need about {n_bytes / 2**30:,.1f} GiB of memory; "
            f"the limit is {MAX_ARRAY_BYTES // 2**30} GiB. {cure}"
        )
