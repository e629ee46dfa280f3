"""Graph files. A wrong graph shows nowhere later, so where two readings are plausible they ask."""
