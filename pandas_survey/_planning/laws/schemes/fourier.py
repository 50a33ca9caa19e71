"""Condition a Poisson sample on its size, by reading a coefficient off a generating function."""

import math

import numpy as np
from numpy.typing import NDArray

from ...._types import Floats

Complexes = NDArray[np.complex128]


def size_nodes(p: Floats, n: int) -> tuple[Complexes, Complexes]:
    """Give nodes z and weights w such that P(size = n) = Re sum(w), where p sums to about n.

    To require that unit i be drawn as well, multiply w by `drawn_factor(p[i], z)`. The nodes are
    roots of unity, enough that the sizes confounded with n are less likely than 1e-20. Their
    number is odd, so that no factor vanishes, and at most about 40 of them carry any weight.
    """
    spread = p * (1 - p)
    count = 2 * math.ceil(5 * math.sqrt(spread.sum())) + 35
    angles = 2 * np.pi * np.arange(count // 2 + 1) / count
    angles = angles[(spread.sum() - 0.75) * (1 - np.cos(angles)) < 45]
    weights = np.empty(len(angles), dtype=complex)
    for k, angle in enumerate(angles):
        versine = 2 * math.sin(angle / 2) ** 2
        log_modulus = np.log1p(-2 * versine * spread).sum() / 2
        phase = np.arctan2(p * math.sin(angle), 1 - p * versine).sum() - n * angle
        weights[k] = np.exp(log_modulus + 1j * phase) / count
    weights[1:] *= 2  # each node stands for its conjugate too
    return np.exp(1j * angles), weights


def drawn_factor(p: Floats, nodes: Complexes) -> Complexes:
    """Give pz / (1 - p + pz), with the nodes along a new last axis."""
    drawn = p[..., None] * nodes
    return drawn / (1 - p[..., None] + drawn)
