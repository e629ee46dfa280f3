"""The round once more, for 16 episodes at a time, with a slot for the agents' choice.

A formula is run once on symbols (`symbols`, `traced_seat`), which gives a `Program`. That becomes
machine code (`machine_code`), which the Numba kernels (`round`, `kernels`) call. Numba loads only
when one of those last three is imported, so the other modules import them on first use.
"""
