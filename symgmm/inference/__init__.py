"""Tests, confidence sets and approximate validity, from an estimate."""
