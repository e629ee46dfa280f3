"""The two algorithms of Landgren, Srivastava and Leonard. `confidence` has their width C."""
