"""Coils, bodies and their full-wave fields. Private."""
