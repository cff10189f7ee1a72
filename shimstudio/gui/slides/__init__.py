"""Exporting figures and movies, with a preview."""
