"""The paper's indices and bounds, behind `coopmab_env.network`."""
