"""The halo method of docs/haloes.md, slowly: all pairs, one galaxy at a time, in one process.

It is for a complete sample with no edge in reach, and masses of 200c. It shares the mass function
and the table of profiles with fofmpi, which test_theory.py checks on their own.
"""

import numpy as np

from fofmpi.constants import LIGHT_SPEED
from fofmpi.cosmology import Cosmology
from fofmpi.haloes import profiles
from fofmpi.haloes.universe import HaloUniverse

from support import brute

UNIVERSE = HaloUniverse(Cosmology())
TABLE = profiles.gaussians()


def find(ra, dec, z, weight, volume, z_range, errors=0.0):
    """Return each galaxy's central, halo mass, p_member and p_satellite. Errors are in km/s."""
    rows, distance = np.arange(len(z)), UNIVERSE.cosmology.distance(z)
    unit, errors = brute.vectors(ra, dec), np.broadcast_to(errors, len(z))
    by_rank = np.argsort(-weight, kind="stable")
    rank, central = np.argsort(by_rank), rows
    matched = matcher(volume, z_range)
    for _ in range(5):
        is_central = central == rows
        totals = np.where(is_central, credited(central, weight), weight) / weight.max()
        mass = matched(totals, totals[is_central])
        measured = np.count_nonzero(~is_central) / mass[is_central].sum()
        rate = (measured + len(z) / volume / UNIVERSE.matter_density) / 2
        chosen, best, total = rows.copy(), np.zeros(len(z)), np.zeros(len(z))
        for host in by_rank:
            if chosen[host] != host:
                continue
            r200, v200 = UNIVERSE.radius(mass[host], z[host]), UNIVERSE.speed(mass[host], z[host])
            radius = np.linalg.norm(unit - unit[host], axis=1) * distance[host] / r200
            speed = LIGHT_SPEED * (z - z[host]) / (1 + z[host]) / v200
            error = np.hypot(errors, errors[host]) / v200
            near = (rank > rank[host]) & (radius < 1.3) & (np.abs(speed) <= 2.5 + 3 * error)
            for guest in np.flatnonzero(near):
                others = (central == host) & (rows != host) & (rows != guest)
                offset = speed[guest] - speed[others].sum() / (others.sum() + 4)
                odds = pair_odds(mass[host], z[host], radius[guest], offset, error[guest])
                odds *= (8 + others.sum()) / (8 + rate * mass[host])
                total[guest] += odds
                if odds > max(best[guest], 1):
                    chosen[guest], best[guest] = host, odds
        central = chosen
    totals = credited(central, weight) / weight.max()
    member = np.where(central == rows, 1, best) / (1 + total)
    return central, matched(totals[central], totals[central == rows]), member, total / (1 + total)


def credited(central, weight):
    satellites = np.bincount(central, minlength=len(central)) - 1
    return np.bincount(central, weight, len(central)) * np.cbrt(1 + satellites / 8)


def matcher(volume, z_range):
    """The kth group has n(>M) = (k - ½) / V. Totals that agree to ten bits share their places."""
    cubes = np.linspace(*UNIVERSE.cosmology.distance(z_range) ** 3, 17)[1::2]
    above = np.mean([UNIVERSE.abundance(z) for z in UNIVERSE.cosmology.redshift(np.cbrt(cubes))], 0)

    def matched(totals, of_groups):
        asked, known = (it.astype("f4").view("i4") >> 13 for it in (totals, of_groups))
        place = (known > asked[:, None]).sum(1) + (known == asked[:, None]).sum(1) / 2
        rarity = -np.log(np.maximum(place, 0.5) / volume)
        return np.exp(np.interp(rarity, -np.log(above), np.log(UNIVERSE.masses)))

    return matched


def pair_odds(mass, z, radius, speed, error):
    concentration = UNIVERSE.concentration(mass, np.array([np.floor(200 * z) / 200]))
    profile = TABLE[np.abs(np.log(profiles.CONCENTRATIONS / concentration)).argmin()]
    return table_odds(profile, radius, speed, error)


def table_odds(profile, radius, speed, error):
    row = np.array([np.interp(np.sqrt(radius), np.sqrt(profiles.RADII), it) for it in profile.T])
    variance = row[1::2] + error**2
    first, second, interlopers = row[::2] * np.exp(-(speed**2) / 2 / variance) / np.sqrt(variance)
    return (first + second) / (interlopers + profiles.FIELD)
