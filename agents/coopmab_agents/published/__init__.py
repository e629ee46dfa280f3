"""Algorithms from other publications. Each file cites its own."""
