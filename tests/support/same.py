"""Equality of whole projects and designs, field by field."""

from dataclasses import fields, is_dataclass

import numpy as np


def assert_same(first, second, path=""):
    if isinstance(first, type):
        assert first is second, path
    elif is_dataclass(first):
        for field in fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name), f"{path}.{field.name}")
    elif isinstance(first, np.ndarray):
        np.testing.assert_array_equal(first, second, strict=True, err_msg=path)
    elif isinstance(first, tuple):
        for index, pair in enumerate(zip(first, second, strict=True)):
            assert_same(*pair, f"{path}[{index}]")
    else:
        assert first == second, (path, first, second)
