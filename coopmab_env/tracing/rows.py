"""The memory that programs and kernels share. Every buffer is a stack of rows of `WIDTH` lanes."""

from coopmab_env.problem.rules import Rules

WIDTH = 16  # episodes to a vector

# The buffers that a program is called with. ESTIMATES holds each agent's N counts, then N totals.
ESTIMATES, SEATS, GROUP, MEMORY, WORK, OUTPUT = range(6)
# Each seat's rows in SEATS. With chosen talk, N rows of unsent pulls follow.
ARM, TALK, SAMPLE, DRAWN, MEAN, OWN_MEAN, CROWD, COST, SENT, REGRET, SEAT_ROWS = range(11)
# The rows of GROUP: the rounds done, the key of the agents' own draws, and three tallies.
STEP, POLICY_KEY, OPTIMAL, COLLIDED, INVALID, GROUP_ROWS = range(6)


def seat_rows(rules: Rules) -> int:
    """Return how many rows each seat has in SEATS."""
    return SEAT_ROWS + rules.n_arms * (rules.talk == "chosen")
