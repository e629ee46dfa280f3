"""Playing many episodes: engines, blocks, workers, resuming, tuning and the suites."""
