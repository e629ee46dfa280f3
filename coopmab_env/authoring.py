"""For writing agents: a base class whose one formula every engine plays, and what it sees."""

from coopmab_env.basics.checks import real as checked_number
from coopmab_env.game.dynamics.seat import Seat
from coopmab_env.policies.formula import FormulaAgent

__all__ = ["FormulaAgent", "Seat", "checked_number"]
