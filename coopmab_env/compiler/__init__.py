"""From agents' formulas and a scenario to machine code that plays 16 episodes at once.

All but `tracing` and `fallback` load llvmlite, so other folders import them on first use.
"""

WIDTH = 16  # episodes that are played at once, one to a lane
