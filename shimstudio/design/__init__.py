"""Shims and pulses: builds A and b, and calls the solver. Private."""
