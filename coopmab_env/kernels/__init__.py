"""The round in vector lanes, 16 episodes at a time, which calls a program for the agents' choice.

`caching`, `lanes`, `round` and `loops` load Numba, so the other modules import them on first use.
"""
