"""Environments, networks and adapters for other libraries, behind `coopmab_env.learning`."""
