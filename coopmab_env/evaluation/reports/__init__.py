"""Comparisons and leaderboards as tables, figures and files."""
