"""Families of arms, and their settings."""
