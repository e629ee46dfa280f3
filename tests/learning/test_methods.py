"""The methods that learn from random weights: what they cover, and that they learn."""

import numpy as np
import pytest

from coopmab_env import Bernoulli, Empirical, Gaussian, Scenario, compare, evaluate
from coopmab_env.game.problem.fields import changed_fields, declarations
from coopmab_env.learning import train

pytestmark = pytest.mark.jax

METHODS = ["ippo", "mappo", "vdn", "dial", "belief"]
SMALL = "seats=12,rounds=5,memory=3,hidden=6"
GAMES = {  # between them they change every field, and no horizon is a multiple of the rollout
    "numbers": Scenario(
        "house",
        Gaussian(n_arms=3, prior=(5, 2), sigma=2),
        17,
        dtype="float64",
        kappa=0.5,
        link_failure=0.3,
        mix_every=2,
        message_noise=0.2,
        message_size=4,
        inbox=True,
        talk="chosen",
        talk_price=0.1,
        agent_bias=0.5,
        activity=0.7,
    ),
    "words": Scenario(
        "star:4",
        Empirical({"a": [1, 3], "b": [2], "c": [0, 1, 8]}, shuffle=True),
        13,
        weights="metropolis",
        channel="none",
        message_size=2,
        vocabulary=4,
        groups=2,
        delay=2,
        switch_rate=0.1,
    ),
    "collisions": Scenario(
        "line:3", Bernoulli(n_arms=4), 23, "split", sensing=False, collision_flag=False
    ),
    "alone": Scenario(
        "line:1", Gaussian(n_arms=3), 3, message_size=1, vocabulary=3, inbox=True, talk="chosen"
    ),
}
REFUSED = {
    ("vdn", "numbers"): "vocabulary=0",
    ("dial", "collisions"): "message_size=0",
    ("belief", "collisions"): "reward_model='split'",
}


def test_the_games_change_every_field():
    changed = {name for game in GAMES.values() for name in changed_fields(game)}
    assert set(declarations(Scenario)) - changed <= {"graph", "arms", "horizon"}


@pytest.mark.parametrize("game", GAMES)
@pytest.mark.parametrize("method", METHODS)
def test_a_method_trains_with_every_field_or_refuses_by_name(method, game, tmp_path, in_numpy):
    how = {"method": f"{method}:{SMALL}", "steps": 1500, "workers": 1}
    if reason := REFUSED.get((method, game)):
        with pytest.raises(ValueError, match=reason):
            train(GAMES[game], out=tmp_path / "run", **how)
        assert not list(tmp_path.iterdir())
        return
    run = train(GAMES[game], **how)
    assert not run.interrupted
    before, after = run.untrained.weights.layers, run.policy.weights.layers
    assert abs(after["outputs"] - before["outputs"]).max() > 1e-3
    run.policy.save(tmp_path / "policy.npz")
    played = evaluate(tmp_path / "policy.npz", GAMES[game], 4)
    assert np.isfinite(played.final_regret).all() and not played.needs


@pytest.mark.parametrize("method", [*METHODS, "ippo:network=flat"])
def test_a_short_run_learns_to_play(method):
    scenario = Scenario("line:3", Gaussian(n_arms=4, prior=(0, 1), sigma=1), 40, message_size=1)
    scenario = scenario.replace(vocabulary=3, talk="chosen")
    settings = ("," if ":" in method else ":") + "seats=48,rounds=10,memory=4,hidden=12"
    run = train(scenario, method=method + settings, steps=250_000, workers=1)
    report = compare({"trained": run.policy, "untrained": run.untrained}, scenario, 500)
    assert report["trained"].ratio.high < min(1, report["untrained"].ratio.low)


@pytest.mark.parametrize("message", [{"vocabulary": 3, "message_size": 1}, {"message_size": 3}])
def test_a_team_finds_a_code_of_its_own_that_beats_silence(message):
    arms = Gaussian(n_arms=4, prior=(0, 1), sigma=2)
    scenario = Scenario("complete:6", arms, 30, channel="none", inbox=True, **message)
    run = train(scenario, method="belief:seats=96,rounds=10,memory=6,hidden=16", steps=1_000_000)
    assert run.policy.weights.design.has_codebook
    report = compare({"it": run.policy, "silent": "silent-ucb"}, scenario, 500, reference="silent")
    assert report["it"].ratio.high < 0.8
