"""Assembles the features into a window. Nothing imports it."""
