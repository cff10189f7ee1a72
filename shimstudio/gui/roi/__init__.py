"""Choosing a slice, and drawing the ROI."""
