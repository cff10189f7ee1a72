"""Experiments over many runs. Private."""
