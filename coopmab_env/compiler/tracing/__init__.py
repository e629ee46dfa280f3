"""From a formula to a program: the formula is run once on symbols, which record what it does."""
