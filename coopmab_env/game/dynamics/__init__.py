"""The rules of a round, written once, for a batch of episodes."""
