"""Cooperation on arms that switch, by weighing guesses at the time of the last switch."""

import dataclasses
from typing import Any

import numpy as np

from coopmab_agents.checks import Averager
from coopmab_agents.ours.posterior import best_of_mixture, latest_sample, normalised, prior_samples
from coopmab_env.authoring import Seat

OWN_SHARE = 0.2  # of an agent's new sample, which counts as flow at once; averaging brings the rest
FIRST_ODDS = 1e-6, 1e-6, 1  # that the last switch was just now, a while ago and long ago


@dataclasses.dataclass
class SwitchUCB(Averager):
    """Average counts and totals with the neighbours, and look for switches in all that flows in.

    A round's flow (n, s) is `pooled` times the change in the agent's average, and so holds the
    others' samples too. Three guesses say that the last switch was just now, a while ago or long
    ago, and each sums the flow since then. With its posterior mean mu and variance v, a guess's
    log odds grow by `sharpness` times the sum over the arms of

        mu s - n mu^2 / 2 - v ((s - n mu)^2 + n) / 2.

    Then an empty guess with the odds `wary * switch_rate` merges into the first, the share `young`
    of the first into the second, and the share `middle` of the second into the third. The agent
    pulls by `best_of_mixture`. It must know M, the switch rate, the horizon and the prior, and
    writes 2 N numbers.
    """

    bonus: float = 1.1
    taper: float = 0.1
    daring: float = 0.5
    pooled: float = 6.7
    sharpness: float = 0.94
    wary: float = 0.9
    young: float = 0.27
    middle: float = 0.053

    _shares = "young", "middle"

    def choose(self, seat: Seat) -> Any:
        n_arms = self.rules.n_arms
        new_count, new_total = latest_sample(seat)
        said_counts, n = self._average(seat, "counts", seat.messages[..., :n_arms], new_count)
        said_totals, s = self._average(seat, "totals", seat.messages[..., n_arms:], new_total)

        guesses = []
        log_odds = []
        for age, first_odds in enumerate(FIRST_ODDS):
            count = np.maximum(seat.recall(f"count {age}", 0 * n) + n, 0)
            total = seat.recall(f"total {age}", 0 * s) + s
            variance = 1 / (prior_samples(self.rules) + count)
            mean = total * variance
            fit = mean * (2 * s - n * mean) - variance * ((s - n * mean) ** 2 + n)
            odds = seat.recall(f"odds {age}", first_odds + 0 * seat.step.astype(np.float64))
            log_odds.append(np.log(odds) + self.sharpness / 2 * seat.total(fit))
            guesses.append((count, total))

        chances = normalised(log_odds)
        self._age(seat, chances, guesses)
        arm = best_of_mixture(seat, chances, guesses, self.bonus, self.taper, self.daring)
        return {"arm": arm, "message": np.concatenate([said_counts, said_totals], axis=-1)}

    def _average(self, seat: Seat, name: str, heard: Any, new: Any) -> tuple[Any, Any]:
        """Return the counts or totals to say next, and the team's flow of them in this round."""
        said = (1 - self.rules.switch_rate) * heard + new  # fading keeps the sums small
        change = heard - seat.recall(f"passed on {name}", 0 * new)
        seat.keep(f"passed on {name}", said - (1 - OWN_SHARE) * new)
        return said, min(self.pooled, self.rules.n_agents) * (change + OWN_SHARE * new)

    def _age(self, seat: Seat, chances: list[Any], guesses: list[Any]) -> None:
        """Merge a share of each guess into the next older one."""
        joining = self.wary * self.rules.switch_rate
        younger = 0, 0  # the counts and totals of the empty guess
        for age, speed in enumerate([self.young, self.middle, 0]):
            odds = (1 - speed) * chances[age] + joining + 1e-12
            for name, held, other in zip(("count", "total"), guesses[age], younger, strict=True):
                seat.keep(f"{name} {age}", held + joining / odds * (other - held))
            seat.keep(f"odds {age}", odds)
            joining = speed * chances[age]
            younger = guesses[age]
