"""Figures and movies for a lecture or a paper, composed from data."""
