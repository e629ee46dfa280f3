"""Reference agents for coopmab-env. Each has `reset(rules, seed)` and `act(observations)`."""

from coopmab_agents.alarm_ucb import AlarmUCB
from coopmab_agents.claim_ucb import ClaimUCB
from coopmab_agents.coop_moss import CoopMOSS
from coopmab_agents.coop_thompson import CoopThompson
from coopmab_agents.coop_ucb2 import CoopUCB2
from coopmab_agents.dducb import DDUCB
from coopmab_agents.discounted_ucb import DiscountedUCB
from coopmab_agents.dpe2 import DPE2
from coopmab_agents.fusion_centre import FusionCentre
from coopmab_agents.good_enough import GoodEnough
from coopmab_agents.gossip_ucb import GossipUCB
from coopmab_agents.greedy import Greedy
from coopmab_agents.learned import Learned
from coopmab_agents.mctopm import MCTopM
from coopmab_agents.no_channel import NoChannel
from coopmab_agents.pool_ucb import PoolUCB
from coopmab_agents.posterior_ucb import PosteriorUCB
from coopmab_agents.random_agent import RandomAgent
from coopmab_agents.ranked_selfish import RankedSelfish
from coopmab_agents.rho_rand import RhoRand
from coopmab_agents.selective_learning import SelectiveLearning
from coopmab_agents.selfish import Selfish
from coopmab_agents.settlers import Settlers
from coopmab_agents.silent_ucb import SilentUCB
from coopmab_agents.sticky_ranks import StickyRanks
from coopmab_agents.switch_ucb import SwitchUCB
from coopmab_agents.talk_on_news import TalkOnNews
from coopmab_agents.trust_ucb import TrustUCB
from coopmab_agents.ucb_network import UCBNetwork
from coopmab_agents.vacancy_ucb import VacancyUCB
from coopmab_agents.with_consensus import WithConsensus
from coopmab_agents.word_ucb import WordUCB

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
