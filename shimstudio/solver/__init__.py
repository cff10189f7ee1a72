"""Magnitude least squares for any A, b and β. Private.

`kernel` is imported inside the functions that call it: Numba takes longer to load than the window.
"""
