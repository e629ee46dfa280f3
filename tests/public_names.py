"""The package's public names. Whatever is released here must be kept."""

PUBLIC = {
    "coopmab_env": """
        Agent ArmFamily Bernoulli Empirical Gaussian IndexAgent Leaderboard Report Result Rules
        Scenario Uniform __version__ batched_env benchmark compare env evaluate load_result
        load_scenario parallel_env record study sweep tune
    """,
    "coopmab_env.authoring": "FormulaAgent Seat checked_number",
    "coopmab_env.learning": """
        ARM_FEATURES ArmNetwork Curve JaxPolicy NetworkPolicy RatioCallback SB3ArmPolicy SB3Policy
        SingleSeatEnv TorchPolicy arm_columns by_arm features jaxmarl_env sb3_env tensor_game
        torchrl_env train vector_env with_features with_flat_actions
    """,
    "coopmab_env.network": """
        Bound concentration_bound consensus_matrix graph_index incorrect_pulls_bound
        information_centrality nodal_index regret_lower_bound regret_upper_bound spectral_gap
        suboptimal_pulls_bound
    """,
    "coopmab_agents": """
        AlarmUCB ClaimUCB CoopMOSS CoopThompson CoopUCB2 DDUCB DPE2 DiscountedUCB FusionCentre
        GoodEnough GossipUCB Greedy Learned MCTopM NoChannel PoolUCB PosteriorUCB RandomAgent
        RankedSelfish RhoRand SelectiveLearning Selfish Settlers SilentUCB StickyRanks SwitchUCB
        TalkOnNews TrustUCB UCBNetwork VacancyUCB WithConsensus WordUCB
    """,
}
