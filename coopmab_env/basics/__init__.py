"""What every layer uses: checks, limits, randomness, safe text and atomic files."""
