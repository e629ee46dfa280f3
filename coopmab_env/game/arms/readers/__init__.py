"""Reading each arm's recorded rewards from a user's table."""
