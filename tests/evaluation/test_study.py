"""A study of hand-worked teams gives the hand-worked answers."""

import dataclasses
import json
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from coopmab_env import Gaussian, Scenario, evaluate, record, study
from coopmab_env.basics.chance import SEED_STRIDE
from coopmab_env.evaluation.studies.words import jackknifed_bits
from coopmab_env.evaluation.tuning import hand_made_by_merit
from tests.playing import small

# A sample shows its arm's mean, and a pull of a wrong arm costs 1.
PAIR = Scenario(
    "line:2",
    Gaussian([1, 0, 0, 0], 0, shuffle=True),
    horizon=25,
    channel="none",
    message_size=1,
    vocabulary=4,
    inbox=True,
)


@dataclasses.dataclass
class Scout:
    """Tries each arm once, and then pulls the best of its own samples. It never listens."""

    says: str = "pull"
    shift: int = 0  # its language: the word for arm i is i + shift

    def reset(self, rules, seed=None):
        self.rules, self.rng = rules, np.random.default_rng(seed)

    def act(self, observations):
        seen, n_arms = self.rules.layout.unpack(observations), self.rules.n_arms
        if not seen.step.any():
            self.samples = np.zeros(seen.means.shape)
        self.samples += (
            seen.last_arm * seen.last_sample[..., None] * (seen.step <= n_arms)[..., None]
        )
        arms = np.where(seen.step < n_arms, seen.step, self.samples.argmax(-1)).astype(int)
        arms = self.chosen(arms, seen)
        words = (arms + self.shift) % n_arms
        if self.says == "noise":
            words = self.rng.integers(n_arms, size=arms.shape)
        action = {"arm": arms, "message": words[..., None]}
        return action | {"talk": arms % 2 == 0} if self.rules.talk == "chosen" else action

    def chosen(self, arms, seen):
        return arms


class Obeying(Scout):
    """Agent 0 scouts. The others pull the arm that they last heard of, or else arm 0."""

    def chosen(self, arms, seen):
        heard = (seen.inbox[..., 0, :].argmax(-1) - self.shift) % self.rules.n_arms
        return np.where(seen.rank == 0, arms, heard * (seen.heard[..., 0] > 0))


def best_arms(seed, runs):
    return record(Scout(), PAIR, runs, seed)["means"][:, 0].argmax(-1)


def finals(row):
    return np.array([result.final_regret for result in row.results])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"inbox": False, "vocabulary": 0},
        {"channel": "consensus", "delay": 2},
        {"link_failure": 0.3, "mix_every": 2, "activity": 0.7, "agent_bias": 1.0},
        {"talk": "chosen", "switch_rate": 0.1, "groups": 2},
    ],
)
def test_a_team_that_never_listens_is_unchanged(changes):
    scenario = PAIR.replace(graph="ring:4", arms=Gaussian(n_arms=4, prior=(0, 1), sigma=1))
    report = study(Scout(), scenario.replace(**changes), 12)
    for label in "cut", "shuffled", "babbler":
        assert_array_equal(finals(report[label]), finals(report["intact"]))
    assert report["cut"].numbers_sent == 0
    assert report["shuffled"].numbers_sent == report["intact"].numbers_sent > 0
    assert sum("in every episode" in sentence for sentence in report.findings[:3]) == 3
    if "visitor" in report.rows or not changes:
        assert report["visitor"].agent_regret[0] == report["intact"].agent_regret[0]
    else:
        assert "no hand-made team uses this channel" in report.left_out[0]


def test_a_follower_that_only_obeys_loses_the_same_when_cut_and_shuffled():
    report = study(Obeying(), PAIR, 400, 5)
    best, decoy = best_arms(5, 400), best_arms(5 + SEED_STRIDE, 400)
    # The scout errs 3 times. The follower pulls arms 0, 0, 1, 2, 3, and then obeys 20 times.
    opening = 3 + 3 + (best != 0)
    assert_array_equal(finals(report["intact"])[0], opening)
    assert_array_equal(finals(report["cut"])[0], 3 + 25 * (best != 0))
    assert_array_equal(finals(report["shuffled"])[0], opening + 20 * (best != decoy))
    assert_array_equal(finals(report["babbler"]), finals(report["shuffled"]))
    for label in "cut", "shuffled":
        assert report[label].regret.low < 3 + 25 * 0.75 < report[label].regret.high
    assert f"by a factor of {report['shuffled'].ratio}" in report.findings[1]


def test_only_the_babbler_is_misheard():
    swapped = dataclasses.make_dataclass("Swapped", [], bases=(Obeying,))
    swapped.chosen = lambda self, arms, seen: np.where(
        seen.rank == 1, arms, seen.inbox[..., 0, :].argmax(-1)
    )
    report = study(swapped(), PAIR, 30)
    assert_array_equal(finals(report["babbler"]), finals(report["intact"]))
    assert report["shuffled"].ratio.low > 1


def test_a_shuffled_average_keeps_the_agents_own_share():
    """On a pair, each takes half of the other's samples: now those of the decoy episode."""
    seen = []

    class FirstArm:  # whose copies share its class, and so this list
        def __call__(self, observations):
            seen.append(observations)
            return np.zeros(observations.shape[:-1], int)

    arms = Gaussian(n_arms=2, prior=(0, 1), sigma=0)
    scenario = Scenario("line:2", arms, horizon=2, kappa=0.5)
    own, decoy = (record("greedy", scenario, 3, s)["means"][:, 0, 0] for s in (0, SEED_STRIDE))
    study(FirstArm(), scenario, 3)
    second_rounds = [scenario.rules.layout.unpack(x) for x in seen if x.shape[:2] == (6, 2)][1::2]
    shuffled, babbler = (fields.means[:3, :, 0].T for fields in second_rounds)
    assert_allclose(shuffled, [(own + decoy) / 2] * 2, rtol=1e-6)
    assert_allclose(babbler, [own, (own + decoy) / 2], rtol=1e-6)


def test_the_choice_to_talk_is_shuffled_too():
    class Signalling(Obeying):
        """The scout talks only while it pulls arm 1, and the follower pulls 1 when it hears."""

        def act(self, observations):
            action = super().act(observations)
            return action | {"message": 0 * action["message"], "talk": action["arm"] == 1}

        def chosen(self, arms, seen):
            return np.where(seen.rank == 0, arms, seen.heard[..., 0].astype(int))

    report = study(Signalling(), PAIR.replace(talk="chosen"), 100)
    best, decoy = best_arms(0, 100), best_arms(SEED_STRIDE, 100)
    lost = finals(report["shuffled"])[0] - finals(report["intact"])[0]
    assert_array_equal(lost, 20 * (best < 2) * (best != (decoy == 1)))


def test_seeds_with_different_languages_fail_in_cross_play():
    report = study([Obeying(shift=0), Obeying(shift=1)], PAIR, 40)
    assert report["cross-play"].regret.value > report["intact"].regret.value + 19
    assert "alternate seats, the team's regret is higher" in report.findings[3]
    # Each language is exact, although the two together would be ambiguous.
    assert report.words[0].bits.value == pytest.approx(2, abs=0.05)


def test_cross_play_of_seeds_that_never_listen_loses_nothing():
    report = study(["silent-ucb", "coop-ucb2-no-channel"], small(), 12)
    assert report["intact"].training_seeds == 2
    assert report["cross-play"].ratio.value == pytest.approx(1)


def test_the_bits_of_an_honest_word():
    pull, best = study(Scout(), PAIR, 256).words
    assert (pull.subject, best.subject) == ("pull", "best arm")
    assert pull.bits.low < 2 < pull.bits.high
    right, wrong = 22 / 25, 1 / 25  # of the rounds, in which it names the best arm or one other
    expected = 2 + right * math.log2(right) + 3 * wrong * math.log2(wrong)
    assert best.bits.low < expected < best.bits.high < expected + 0.05
    assert_array_equal(np.nonzero(pull.counts[0]), [range(4)] * 2)


def test_a_seed_whose_words_say_nothing_does_not_hide_one_whose_words_do():
    report = study([Scout(), Scout("noise")], PAIR, 64)
    honest, noisy = report.words[0].seed_bits
    assert honest.low < 2 < honest.high < 2.2 and noisy.low < 0 < noisy.high < 0.02
    assert report.words[0].bits.low < 0
    assert report.findings[-2].endswith(f"Seed by seed, it carries {honest}; {noisy}.")
    assert report.plot().axes[1].get_title() == f"{honest} bits"
    assert json.loads(report.to_json())["words"][0]["seed_bits"] == [honest.value, noisy.value]


def test_random_words_carry_no_bits():
    report = study(Scout("noise"), PAIR, 64)
    for word in report.words:
        assert word.bits.low < 0 < word.bits.high < 0.02
    assert sum("is not shown to say anything" in each for each in report.findings) == 2


def test_the_correction_allows_for_an_episodes_words_being_alike():
    rng, found = np.random.default_rng(0), []
    for _ in range(200):
        folds = np.zeros((32, 4, 4))
        np.add.at(folds, (np.arange(256) % 32, *rng.integers(4, size=(2, 256))), 100)
        found.append(jackknifed_bits(folds))
    bits, errors = np.array(found).T
    assert abs(bits.mean()) < 0.003  # the plain estimate has 9 / (2 * 256 * ln 2) = 0.025
    assert np.mean(abs(bits) < 2 * errors) > 0.9


def test_rows_without_a_meaning_are_left_out_with_a_note():
    assert list(study("greedy", small(channel="none"), 4)) == ["intact", "visitor"]
    centralised = study("fusion-centre", small(), 4)
    assert list(centralised) == ["intact"]
    assert "reads its teammates' observations" in str(centralised)
    silent = study("silent-ucb", small(), 4)
    assert silent["shuffled"].ratio == (1, 0)
    assert "cross-play is left out" in str(silent)


@pytest.mark.slow
def test_a_study_is_the_same_however_it_is_worked_and_is_saved_whole(tmp_path):
    report = study("coop-ucb2", small(), 20, 3)
    assert_array_equal(
        finals(report["intact"])[0], evaluate("coop-ucb2", small(), 20, 3).final_regret
    )
    with ThreadPoolExecutor(2) as executor:
        again = study("coop-ucb2", small(), 20, 3, executor=executor, resume=tmp_path / "journal")
    assert str(again) == str(report)
    with pytest.raises(ValueError, match="resume"):
        study("greedy", small(), 20, 3, resume=tmp_path / "journal")
    study(Scout(), PAIR, 8).save(tmp_path / "out")
    saved = json.loads((tmp_path / "out/report.json").read_text())
    assert np.shape(saved["words"][0]["counts"]) == (1, 4, 4)
    assert len(saved["findings"]) == 7
    assert (tmp_path / "out/study.png").read_bytes().startswith(b"\x89PNG")


def test_one_training_seed_may_be_the_hosts_own_agent(in_numpy):
    scenario = small(channel="none")
    hosts = hand_made_by_merit(scenario)[0]
    visit = study(["random", hosts], scenario, 4)["visitor"]
    assert_array_equal(visit.results[1].final_regret, evaluate(hosts, scenario, 4).final_regret)
    assert not visit.parts


def test_a_babbler_that_keeps_silent_in_the_decoys_is_not_heard():
    """Agent 0 talks only about arm 0. Its neighbour pulls arm 1 whenever it hears it."""

    class Signals(Scout):
        def act(self, observations):
            action, seen = super().act(observations), self.rules.layout.unpack(observations)
            heard = (seen.heard[..., 0] > 0).astype(int)
            is_first = seen.rank == 0
            return action | {
                "arm": np.where(is_first, action["arm"], heard),
                "talk": is_first & (action["arm"] == 0),
            }

    report = study(Signals(), PAIR.replace(talk="chosen"), 60)
    best, decoy = best_arms(0, 60), best_arms(SEED_STRIDE, 60)
    n_heard = 1 + 20 * (decoy == 0)
    expected = 3 + n_heard * (best != 1) + (25 - n_heard) * (best != 0)
    assert_array_equal(finals(report["babbler"])[0], expected)


def test_the_best_arm_that_a_word_is_set_against_follows_the_switches():
    scenario = PAIR.replace(switch_rate=0.3)
    arrays = record(Scout(), scenario, 20)
    words = arrays["messages"][..., 0]
    best = np.broadcast_to(arrays["means"].argmax(-1)[..., None], words.shape)
    expected = np.zeros((4, 4))
    np.add.at(expected, (words, best), 1)
    (meaning,) = (each for each in study(Scout(), scenario, 20).words if each.subject == "best arm")
    assert_array_equal(meaning.counts[0], expected)


def test_with_fixed_means_another_episodes_messages_are_no_test():
    report = study("coop-ucb2", small(arms=Gaussian([1, 0.5, 0]), horizon=5), 4)
    assert "cut" in report.rows and not {"shuffled", "babbler"} & set(report.rows)
    assert "same means" in report.left_out[0]


def test_a_visitor_never_takes_the_consensus_from_its_hosts():
    report = study("ucb-network", small(horizon=10), 4)
    assert "visitor" not in report.rows and "no hand-made team uses" in report.left_out[0]


@dataclasses.dataclass
class Slow:
    """It pulls the worse arm for some rounds, whoever its teammates are."""

    rounds: int

    def reset(self, rules, seed=None):
        self.rules = rules

    def act(self, observations):
        return (self.rules.layout.unpack(observations).step < self.rounds).astype(int)


@pytest.mark.parametrize("seeds", [[3, 9], [3, 5, 9]])
def test_cross_play_is_as_uncertain_as_the_seeds_that_it_rests_on(seeds):
    scenario = Scenario("ring:4", Gaussian([1, 0]), 12, channel="none")
    report = study([Slow(rounds) for rounds in seeds], scenario, 4)
    assert report["cross-play"].regret == pytest.approx(report["intact"].regret)


def test_each_seed_gets_its_own_finding():
    finding = study([Obeying(), Scout()], PAIR, 60).findings[0]
    assert "Seed by seed, it is higher, at" in finding and "; not clearly changed" in finding


def test_resuming_with_another_seed_names_it(tmp_path):
    study("greedy", small(horizon=3, channel="none"), 2, resume=tmp_path)
    with pytest.raises(ValueError, match="seed was 0, and is now 1"):
        study("greedy", small(horizon=3, channel="none"), 2, 1, resume=tmp_path)
