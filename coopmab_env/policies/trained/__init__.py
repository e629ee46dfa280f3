"""Trained policies: their files, and the formulas that play them."""
