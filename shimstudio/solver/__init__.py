"""Magnitude least squares: knows A, b and β, and nothing of MRI. Private."""
