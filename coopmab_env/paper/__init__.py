"""The parts of the paper: its indices of graphs and nodes, its bounds, and its experiments.

Users import the indices and the bounds from `coopmab_env.network`. The paper's two algorithms are
in `coopmab_agents.paper`, and its game in `coopmab_env.game.dynamics`.
"""
