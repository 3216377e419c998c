"""Awkward skies for the linker, each made from one seed."""

import numpy as np
from scipy.spatial.transform import Rotation

from support import brute

# The poles, RA = 0, and corners where HEALPix faces meet.
AWKWARD_PLACES = [(0, 90), (0, -90), (0, 0), (0, 41.8103), (90, -41.8103), (45, 0), (180, 89.9)]


def random_case(seed, count=None, own_lengths=None):
    """Return the arguments of `link`, with lengths that join some galaxies but seldom all."""
    rng = np.random.default_rng(seed)
    count = int(np.exp(rng.uniform(0, np.log(700)))) if count is None else count
    radius = rng.choice([np.pi, 1, 0.1, 1e-3, 1e-6])
    from_pole = 2 * np.arcsin(np.sin(radius / 2) * np.sqrt(rng.random(count)))
    ra, dec = rng.uniform(0, 360, count), 90 - np.degrees(from_pole)
    far = 10 ** rng.uniform(-1, 4)
    distance = far * rng.uniform(rng.choice([0, 0, 0.5, 0.99]), 1, count)
    link_par = np.ptp(distance) * 10 ** rng.uniform(-2.3, 0.3) + 1e-9
    sharing = count * min(2 * link_par / (np.ptp(distance) + 1e-9), 1)
    link_perp = far * radius / np.sqrt(sharing) * 10 ** rng.uniform(-1, 0.4)

    # Clumps, some of them dense enough for the tree and some of zero size.
    host = rng.integers(max(count // rng.choice([3, 30, 1000]), 1), size=count)
    moved = rng.random(count) < rng.choice([0, 0.5, 0.95])
    size = rng.choice([0, 0.3, 3, 10])
    step = np.degrees(min(link_perp / far, 0.1) * size) * rng.standard_normal((2, count))
    ra = np.where(moved, ra[host] + step[0] / np.maximum(np.sin(from_pole[host]), 1e-9), ra)
    dec = np.where(moved, dec[host] + step[1], dec)
    scattered = np.abs(distance[host] + size * link_par * rng.standard_normal(count))
    distance = np.where(moved, scattered, distance)
    distance[rng.random(count) < 0.003] = 0

    place = [*AWKWARD_PLACES, (rng.uniform(0, 360), rng.uniform(-90, 90))][rng.integers(8)]
    turn = Rotation.from_euler("yz", [90 - place[1], place[0]], degrees=True)
    ra, dec = brute.turned(ra, dec, turn)
    if rng.random() < 0.3:
        ra = np.where(ra > 180, ra - 360, ra)
    if rng.random() < 0.4 if own_lengths is None else own_lengths:
        boost = np.where(rng.random((2, count)) < 0.005, 100, 1) * rng.uniform(0.3, 1.5, (2, count))
        trend = (0.2 + distance / far) ** rng.choice([0, 2])
        link_perp, link_par = link_perp * boost[0] * trend, link_par * boost[1] * trend
    form = rng.choice(["comoving", "hubble"])
    return {
        "ra": ra,
        "dec": dec,
        "distance": distance,
        "link_perp": link_perp,
        "link_par": link_par,
        "form": str(form),
    }
