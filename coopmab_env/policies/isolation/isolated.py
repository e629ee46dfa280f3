"""The way in: a policy with its random generators and its copies under our control."""

import contextlib
from collections.abc import Iterator
from typing import Any

from coopmab_env.policies.isolation import generators
from coopmab_env.policies.isolation.packing import copied
from coopmab_env.policies.isolation.snapshot import Snapshot


class Isolated:
    """A policy as it is now, to be played in blocks of episodes that know nothing of each other."""

    def __init__(self, policy: Any) -> None:
        self.policy = policy
        self._salts = self.generator_states()

    def generator_states(self) -> dict[str, bytes]:
        """Return a digest of each generator that the policy can reach, by its path."""
        return generators.fingerprints(generators.generators_of(self.policy))

    def seeded(self, seed: int) -> Any:
        """Return the policy with all its generators seeded for one block."""
        generators.reseed(generators.generators_of(self.policy), seed, self._salts)
        return self.policy

    @contextlib.contextmanager
    def trial(self) -> Iterator["Isolated"]:
        """Yield a copy to try out, and then undo what it did to anything that it shares with us."""
        before = Snapshot(self.policy)
        try:
            with self.undisturbed():
                yield copied(self)
        finally:
            before.restore()

    def undisturbed(self) -> contextlib.AbstractContextManager[None]:
        """Put the generators back afterwards, so that no evaluation disturbs a training run."""
        return generators.left_as_they_were(generators.generators_of(self.policy))
