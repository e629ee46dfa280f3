"""Reference agents for coopmab-env. Each has `reset(rules, seed)` and `act(observations)`."""

from coopmab_agents.ours.alarm_ucb import AlarmUCB
from coopmab_agents.ours.claim_ucb import ClaimUCB
from coopmab_agents.ours.coop_moss import CoopMOSS
from coopmab_agents.ours.extremes import Greedy, RandomAgent
from coopmab_agents.ours.fusion_centre import FusionCentre
from coopmab_agents.ours.good_enough import GoodEnough
from coopmab_agents.ours.learned import Learned
from coopmab_agents.ours.pool_ucb import PoolUCB
from coopmab_agents.ours.posterior_ucb import PosteriorUCB
from coopmab_agents.ours.ranked_selfish import RankedSelfish
from coopmab_agents.ours.settlers import Settlers
from coopmab_agents.ours.silent_ucb import SilentUCB
from coopmab_agents.ours.sticky_ranks import StickyRanks
from coopmab_agents.ours.switch_ucb import SwitchUCB
from coopmab_agents.ours.talk_on_news import TalkOnNews
from coopmab_agents.ours.trust_ucb import TrustUCB
from coopmab_agents.ours.vacancy_ucb import VacancyUCB
from coopmab_agents.ours.word_ucb import WordUCB
from coopmab_agents.paper.coop_ucb2 import CoopUCB2
from coopmab_agents.paper.selective_learning import SelectiveLearning
from coopmab_agents.published.coop_thompson import CoopThompson
from coopmab_agents.published.dducb import DDUCB
from coopmab_agents.published.discounted_ucb import DiscountedUCB
from coopmab_agents.published.dpe2 import DPE2
from coopmab_agents.published.gossip_ucb import GossipUCB
from coopmab_agents.published.mctopm import MCTopM
from coopmab_agents.published.rho_rand import RhoRand
from coopmab_agents.published.selfish import Selfish
from coopmab_agents.published.ucb_network import UCBNetwork
from coopmab_agents.wrappers import NoChannel, WithConsensus

__all__ = [
    "DDUCB",
    "DPE2",
    "AlarmUCB",
    "ClaimUCB",
    "CoopMOSS",
    "CoopThompson",
    "CoopUCB2",
    "DiscountedUCB",
    "FusionCentre",
    "GoodEnough",
    "GossipUCB",
    "Greedy",
    "Learned",
    "MCTopM",
    "NoChannel",
    "PoolUCB",
    "PosteriorUCB",
    "RandomAgent",
    "RankedSelfish",
    "RhoRand",
    "SelectiveLearning",
    "Selfish",
    "Settlers",
    "SilentUCB",
    "StickyRanks",
    "SwitchUCB",
    "TalkOnNews",
    "TrustUCB",
    "UCBNetwork",
    "VacancyUCB",
    "WithConsensus",
    "WordUCB",
]
