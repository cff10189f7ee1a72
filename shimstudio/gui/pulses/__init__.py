"""Designing pulses, and playing them."""
