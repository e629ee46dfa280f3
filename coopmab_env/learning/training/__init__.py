"""Our own trainer, behind `coopmab_env.learning.train`."""
