"""Read the archives that `stored_cases.py` wrote, and compare what they hold."""

import lzma
import pickle
from functools import cache
from pathlib import Path

import pytest

# Wording may improve.
WORDING = {"warnings", "form", "conclusion", "sentence"}


@cache
def archive(name):
    return pickle.loads(lzma.decompress(Path(__file__).with_name(f"{name}.pickle.xz").read_bytes()))


def assert_keeps(found, old, tolerance=0.0, free=(), where=""):
    """All of `old` is in `found`, which may have more keys. Those in `free` may have other values."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in found, f"{where}/{key}"
            if key not in free:
                assert_keeps(found[key], value, tolerance, free, f"{where}/{key}")
    elif isinstance(old, list):
        for k, pair in enumerate(zip(found, old, strict=True)):
            assert_keeps(*pair, tolerance, free, f"{where}/{k}")
    elif isinstance(old, float):
        assert found == pytest.approx(old, rel=tolerance, abs=tolerance / 100, nan_ok=True), where
    else:
        assert found == old, where
