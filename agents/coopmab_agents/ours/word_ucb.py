"""Cooperation with one word in each round: the reference of the game `words`."""

import dataclasses
import math
from typing import Any

import numpy as np

from coopmab_agents.checks import TunedAgent
from coopmab_agents.ours.posterior import (
    exploration,
    highest_apart,
    latest_sample,
    posterior_mean,
    prior_samples,
)
from coopmab_agents.own_samples import running_sum
from coopmab_env import Rules
from coopmab_env.authoring import Seat, checked_number


@dataclasses.dataclass
class WordUCB(TunedAgent):
    """Name the arm that your past words understate most, and take tallies of words as samples.

    Every word names an arm. An agent keeps each word's share h among those that it has heard, and g
    among those that it has said, in tallies that fade at the rates r = 0.085 / (1 + t / 20)^0.78
    and 0.85 r. An arm that is named often has been pulled often, so what it has heard counts as
    m = weight * t^0.42 * (1 + 2.65 h) samples. With f(x) = x / (1 + 0.73 x), their mean lies

        size * (f(h) - floor * the arms' average h)

    standard deviations of the prior above its centre. Those samples partly echo its own n, so they
    count for only `doubt * m` in the bonus, and for `echo * m` in what it says. With the posterior
    of `posterior.py`,

        index = mean + bonus * (1 - t / T)^taper / sqrt(p + n + doubt * m)
        word  = the arm with the highest  mean - 0.13 / sqrt(p + n) - track * f(g) / sqrt(p).

    Trained teams are greedier than this in the first rounds, and spread good news sooner. Five
    more settings, which do nothing by default, let it play so too. The bonus is multiplied by
    exp(-haste / sqrt(1 + t)), and the last sample times `news` is added to its arm's score as a
    word. `span` replaces the 20 in r. With u = (1 + t) / 20, `echo` is multiplied by u^ripening,
    and `track` is divided by u^easing.

    It must know the horizon and the prior, and needs an inbox and a word for each arm. All the
    numbers were tuned on `words`.
    """

    bonus: float = 3.43
    taper: float = 0.35
    weight: float = 5.28
    size: float = 7.14
    floor: float = 1.36
    track: float = 5.46
    doubt: float = 0.29
    echo: float = 0.46
    haste: float = 0.0
    news: float = 0.0
    span: float = 20.0
    ripening: float = 0.0
    easing: float = 0.0

    _shares = ("ripening", "easing")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.span = checked_number("span", self.span, 1, 1e6)

    def needs(self, rules: Rules) -> dict[str, Any]:
        return {"channel": "none", "message_size": 1, "vocabulary": rules.n_arms, "inbox": True}

    def choose(self, seat: Seat) -> Any:
        rules, neighbours, prior_sd = self.rules, seat.neighbours, prior_samples(self.rules) ** -0.5
        count, total = latest_sample(seat)
        counts, totals = running_sum(seat, "counts", count), running_sum(seat, "totals", total)
        rate = seat.of_time(lambda t: 0.085 / (1 + t / self.span) ** 0.78)

        n_heard = neighbours.total(neighbours.heard)
        rate_heard = np.where(n_heard > 0, rate, 0)
        words = neighbours.total(neighbours.messages) / np.maximum(n_heard, 1)
        heard = running_sum(seat, "heard", rate_heard * words, 1 - rate_heard)
        told = self.size * prior_sd * (_bent(heard) - self.floor / rules.n_arms * seat.total(heard))
        m = seat.of_time(lambda t: self.weight * t**0.42) * (1 + 2.65 * heard)
        m = np.where(seat.total(heard) > 0, m, 0)

        def mean(samples: Any) -> Any:
            return posterior_mean(rules, counts + samples, totals + samples * told)

        said = seat.recall("said", 0 * count)
        echo = seat.of_time(lambda t: self.echo * ((1 + t) / 20) ** self.ripening)
        track = seat.of_time(lambda t: self.track * prior_sd / ((1 + t) / 20) ** self.easing)
        vouched = mean(echo * m) - exploration(seat, counts, 0.13, 0) + self.news * total
        word = highest_apart(seat, vouched - track * _bent(said))
        seat.keep("said", said + 0.85 * rate * ((seat.arms == word) - said))

        patience = seat.of_time(lambda t: math.exp(-self.haste / math.sqrt(1 + t)))
        bonus = patience * exploration(seat, counts + self.doubt * m, self.bonus, self.taper)
        return {"arm": highest_apart(seat, mean(m) + bonus), "message": word}


def word_ucb_tuned() -> WordUCB:
    """The same rule with the greedier opening of trained teams. It is our best team for `words`."""
    return WordUCB(
        bonus=3.32,
        taper=0.19,
        weight=4.37,
        size=6.6,
        floor=0.78,
        track=4.8,
        doubt=0.08,
        echo=0.29,
        haste=1.56,
        news=0.052,
        span=100,
        ripening=0.55,
        easing=0.31,
    )


def _bent(share: Any) -> Any:
    return share / (1 + 0.73 * share)
