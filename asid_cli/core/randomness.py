"""Seeded random numbers."""

import hashlib

import numpy as np


def stream(seed: int, *identity: str | float) -> np.random.Generator:
    """Random numbers that depend on the seed and on what they are for, and on nothing else."""
    digest = hashlib.sha256(repr(identity).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16])])
