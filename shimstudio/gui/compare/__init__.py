"""Shims side by side, with their curves and nulls."""
