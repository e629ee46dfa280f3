"""`belief`: agents learn to estimate the arms' means, and so learn what to tell each other.

For each arm, the network gives a mean and a standard deviation. The agent pulls the arm with the
highest mean plus a bonus, as in Bayes-UCB (Kaufmann et al., 2012). That rule is written by hand.
What is learned, from random weights, is the estimate, the messages and four numbers of the bonus.

The loss is the likelihood of the true means, which only training sees. This is amortised Bayesian
inference (Ortega et al., 2019), and it uses no reward. A message lowers the loss only through the
agents that hear it, and its gradient comes back through the channel, as in DIAL (Foerster et al.,
2016). This file departs from plain likelihood in two ways.

- It adds a term for naming the best arm.
- A word says so little that a team must spend it where it matters, so with words the likelihood is
  weighted, as `_loss_with_words` explains.

Agents that agree on the best arm all pull it, so this method does not apply where rewards collide.
"""

import dataclasses
from typing import Any

from coopmab_env.basics.arrays import Tensor
from coopmab_env.game.problem.rules import Rules
from coopmab_env.learning.training.descent import Descent, Losses, NetworkSettings
from coopmab_env.learning.training.libraries import jax, jnp
from coopmab_env.learning.training.losses import with_gumbel_noise, word_penalty
from coopmab_env.learning.training.method import setting
from coopmab_env.learning.training.tables import Games, Table, Thought, at_arms
from coopmab_env.policies.trained.recurrent_network import BOUND, Layers
from coopmab_env.policies.trained.recurrent_rules import beliefs, optimistic_scores

FOCUS = 4.0  # how sharply the likelihood is weighted towards the arms that may be best
USUAL_SD = 0.35  # a seat's likelihood has the weight (sd / USUAL_SD)^BETA
BETA = 1.5


@dataclasses.dataclass(frozen=True)
class Settings(NetworkSettings):
    """The settings of `belief`."""

    naming: float = setting(0.3, "the weight of the term for naming the best arm")
    calm: float = setting(0.003, "a penalty that keeps memory and messages from their bounds")


class Belief(Descent):
    """Learns beliefs and messages from the true means, and pulls by mean plus bonus."""

    SETTINGS = Settings
    IS_OPTIMISTIC = True
    settings: Settings

    def check(self, rules: Rules) -> None:
        if rules.collisions:
            raise ValueError(
                f"belief does not apply where rewards collide (reward_model="
                f"{rules.reward_model!r}); use mappo"
            )

    def loss(
        self, weights: Layers, games: Games, table: Table, key: Tensor, progress: Tensor
    ) -> tuple[Losses, Table]:
        def play_round(table: Table, key: Tensor) -> tuple[Table, Any]:
            word_key, game_key = jax.random.split(key)
            thought = games.think(weights, table)
            heads, message = thought.outputs
            losses = {
                "beliefs": self._loss_of_beliefs(heads, games.true_means(table)).mean(),
                "strain": self.settings.calm * _strain(thought),
                "words": word_penalty(self.design, message, progress),
            }
            arms = optimistic_scores(heads, thought.columns, table.bonus, jnp).argmax(axis=0)
            message = with_gumbel_noise(self.design, message, word_key)
            table, _ = games.play(table, thought, arms, message, game_key)
            return table, losses

        table, losses = games.rollout(play_round, table, key)
        return jax.tree.map(jnp.mean, losses), table

    def _loss_of_beliefs(self, heads: Tensor, truth: Tensor) -> Tensor:
        """Return each seat's loss, for the true means `[N, S]`."""
        mean, sd = beliefs(heads, jnp)
        surprise = jnp.log(sd) + ((truth - mean) / sd) ** 2 / 2
        chances_of_best = jax.nn.log_softmax(mean / sd.mean(axis=0), axis=0)
        naming = -self.settings.naming * at_arms(chances_of_best, truth.argmax(axis=0))
        if self.design.vocabulary:
            return _loss_with_words(mean, sd, truth, surprise, naming)
        return surprise.mean(axis=0) + naming


def _loss_with_words(
    mean: Tensor, sd: Tensor, truth: Tensor, surprise: Tensor, naming: Tensor
) -> Tensor:
    """Plain likelihood would spend words on arms that no one will pull, and on small late errors.

    So it is weighted towards the arms that may be best, and towards the seats that are unsure, as
    in beta-NLL (Seitzer et al., 2022). A last term is the regret of a soft choice among the arms.
    """
    fixed_mean, fixed_sd = jax.lax.stop_gradient((mean, sd))
    attention = jax.nn.softmax(FOCUS * (fixed_mean + fixed_sd), axis=0)
    weight = ((attention * fixed_sd).sum(axis=0) / USUAL_SD) ** BETA
    choice = jax.nn.softmax(FOCUS * (2 * mean + fixed_sd), axis=0)
    regret = truth.max(axis=0) - (choice * truth).sum(axis=0)
    return weight * ((attention * surprise).sum(axis=0) + naming) + regret


def _strain(thought: Thought) -> Tensor:
    """Return the mean square of the memory, plus that of the message for each arm."""
    _, n_arms, n_seats = thought.outputs.heads.shape
    of_message = ((thought.outputs.message / BOUND) ** 2).sum() / (n_arms * n_seats)
    return (thought.memory**2).mean() + of_message
