"""What was measured: results and their files, and the statistics drawn from them."""
