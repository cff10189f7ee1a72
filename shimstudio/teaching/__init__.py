"""Lessons as data: their files, what their steps show and claim, and the marking of hand-ins."""
