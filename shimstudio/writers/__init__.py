"""Exports and reports. Private."""
