"""Showing a game in play, as text or as a picture."""
