"""The memory that programs and kernels share. Every buffer is a stack of rows of `WIDTH` lanes."""

from coopmab_env.game.problem.rules import Rules

WIDTH = 16  # episodes to a vector

# The buffers that a program is called with. ESTIMATES holds each agent's N counts, then N totals.
ESTIMATES, SEATS, GROUP, MEMORY, WORK, OUTPUT = range(6)
# Each seat's rows in SEATS. Then come any N rows of unsent pulls, the k numbers of the message that
# it writes, and the k of the one that it hears.
ARM, TALK, SAMPLE, COUNTED, DRAWN, MEAN, OWN_MEAN, CROWD, COST, SENT, REGRET, SEAT_ROWS = range(12)
# The rows of GROUP: the rounds done, the key of the agents' own draws, and four tallies. In
# training, each lane's own weights follow, in float32.
STEP, POLICY_KEY, OPTIMAL, COLLIDED, SLEPT, INVALID, GROUP_ROWS = range(7)


def outbox(rules: Rules) -> int:
    """Return the first row of the message that a seat writes."""
    return SEAT_ROWS + rules.n_arms * (rules.talk == "chosen")


def seat_rows(rules: Rules) -> int:
    """Return how many rows each seat has in SEATS."""
    return outbox(rules) + 2 * rules.layout.message_size
