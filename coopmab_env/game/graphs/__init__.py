"""The communication graph: its topology, names and weights, and the files that hold one."""
