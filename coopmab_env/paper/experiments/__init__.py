"""The paper's experiments, each with verdicts computed from its data."""
