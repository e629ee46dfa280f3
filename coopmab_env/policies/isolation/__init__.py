"""Keeping one play of a policy apart from every other: from its owner, other blocks and seats."""

from coopmab_env.policies.isolation.isolated import Isolated

__all__ = ["Isolated"]
