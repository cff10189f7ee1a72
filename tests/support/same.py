"""Equality of whole projects and designs, field by field."""

from dataclasses import fields, is_dataclass

import numpy as np


def assert_same(first, second):
    if isinstance(first, type):
        assert first is second
    elif is_dataclass(first):
        for field in fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, np.ndarray):
        np.testing.assert_array_equal(first, second, strict=True)
    elif isinstance(first, tuple):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    else:
        assert first == second, (first, second)
