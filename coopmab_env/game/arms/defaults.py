"""The arms of a scenario that names none. They are told from equal arms by their identity."""

from coopmab_env.game.arms.families import ArmFamily, Gaussian

PAPER_ARMS = Gaussian(n_arms=10, prior=(0, 10), sigma=30)
# Half of the paper's means are negative, and a collision, which pays 0, would beat those arms.
_UNDER_COLLISIONS = Gaussian(n_arms=10, prior=(75, 25), sigma=30)


def are_default(arms: ArmFamily) -> bool:
    """Whether the user has left the arms to us."""
    return arms is PAPER_ARMS or arms is _UNDER_COLLISIONS


def default_arms(collisions: bool) -> ArmFamily:
    """Return those of the paper's Example 1, or under collisions those of `channel-access`."""
    return _UNDER_COLLISIONS if collisions else PAPER_ARMS
