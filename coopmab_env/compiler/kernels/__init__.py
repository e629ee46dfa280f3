"""The round in vector lanes, 16 episodes at a time, which calls a program for the agents' choice.

`loops`, and the modules that it builds on, load Numba, so the others import it on first use.
"""
