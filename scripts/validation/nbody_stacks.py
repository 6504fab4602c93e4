"""The stacks of stacks.py in an N-body box, over the halo model's. Each has a row for each run and axis."""

import numpy as np
from scipy import spatial, special

from drawn_halos import CLUSTER, NBODY, UNIVERSE
from halo_model import Shell, compton_y, convergence, midpoints
from stacks import EDGES
from universe import Array

SIDE, Z, LISTED = 512, 0.6, 1e14
K, K_STEP = midpoints(1e-3, 40, 3000)


def _shell(masses: Array) -> Shell:
    return Shell(UNIVERSE, Z, UNIVERSE.distance(Z), masses[:, None], K[None, :])


def _in_rings(spectrum: Array) -> Array:
    within = EDGES * (special.j1(np.outer(EDGES, K)) @ (K * K_STEP * spectrum))
    return np.diff(within) / np.diff(np.pi * EDGES**2)


def _runs() -> list[Array]:
    table = np.loadtxt(NBODY / f"p3m_{SIDE}_z{Z}.txt")
    return [table[(table[:, 0] == sign) & (table[:, 1] >= CLUSTER), 1:] for sign in (1, -1)]


def _two_halo_power(masses: Array) -> Array:
    return UNIVERSE.bias(masses, Z).mean() * UNIVERSE.linear_power(K, Z)


def matter() -> Array:
    masses = np.concatenate([rows[rows[:, 0] >= LISTED, 0] for rows in _runs()])
    signal = convergence(_shell(masses))
    own = signal.total.mean(0) * UNIVERSE.distance(Z) ** 2 / signal.per_overdensity
    return np.loadtxt(NBODY / f"p3m_{SIDE}_z{Z}_matter.txt") / _in_rings(own + _two_halo_power(masses))


def _excess_pairs(centres: Array, others: Array) -> Array:
    """The transform of the other halos' density around a centre, less its mean, from places in a plane."""
    edges = np.arange(0, 45, 0.05)
    trees = [spatial.cKDTree(places % SIDE, boxsize=SIDE) for places in (centres, others)]
    excess = (np.diff(trees[0].count_neighbors(trees[1], edges)) / len(centres)
              - len(others) * np.diff(np.pi * edges**2) / SIDE**2)
    return special.j0(np.outer(K, edges[1:] - 0.025)) @ excess


def pressure() -> Array:
    """The box's clusters get the model's profile. Lighter halos keep their fifth of its two-halo term."""
    masses, step = midpoints(1e12, 1e16, 60)
    biased = (UNIVERSE.mass_function(masses, Z) * step * UNIVERSE.bias(masses, Z))[:, None] * compton_y(
        _shell(masses)).total
    ratios = []
    for rows in _runs():
        centres = rows[rows[:, 0] >= LISTED]
        groups = np.split(rows, np.unique(np.geomspace(3, len(rows), 20).astype(int))[:-1])  # by falling mass
        typical = np.array([np.mean(group[:, 0] ** (5 / 3)) ** (3 / 5) for group in groups])
        profiles = compton_y(_shell(typical)).total
        own = np.array([np.sum(group[:, 0] >= LISTED) for group in groups]) @ profiles / len(centres)
        power = _two_halo_power(centres[:, 0])
        for plane in ([1, 2], [1, 3], [2, 3]):
            around = sum(profile * _excess_pairs(centres[:, plane], group[:, plane])
                         for group, profile in zip(groups, profiles))
            ratios.append(_in_rings(own + around + power * biased[masses < CLUSTER].sum(0))
                          / _in_rings(own + power * biased.sum(0)))
    return np.array(ratios)
