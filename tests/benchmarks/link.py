"""fofmpi.link on one core."""

import importlib.util
import os

import numpy as np

import fofmpi

from benchmarks.harness import best_of


def run(bench):
    seconds = {}
    for count, target in [(250_000, "≥ 10"), (2_500_000, "≥ 12")]:
        seconds[count], labels = best_of(7, fofmpi.link, *bench.positions(count), *bench.lengths)
        peer, expected = bench.baseline_run(count)
        assert np.array_equal(labels, expected)
        detail = f"{seconds[count]:.4f} s against {peer:.3f} s"
        bench.report(f"speed over the baseline, {count:,}", peer / seconds[count], target, detail)
    sort, _ = best_of(7, np.sort, bench.positions(2_500_000)[0])
    bench.report("time over numpy.sort of one column, 2,500,000", seconds[2_500_000] / sort)

    large, _ = best_of(3, fofmpi.link, *bench.positions(25_000_000), *bench.lengths)
    growth = large / 10 / seconds[2_500_000]
    bench.report("time a galaxy, 25 million over 2.5 million", growth, "≤ 1.4", f"{large:.2f} s")

    ordinary, _ = best_of(7, fofmpi.link, *bench.positions(1_000_000), *bench.lengths)
    for width, name in [(0.5, "diameter"), (1, "radius")]:
        clump, labels = best_of(7, fofmpi.link, *_clump(width, *bench.lengths), *bench.lengths)
        assert not labels.any()
        bench.report(f"a million in a {name} of one length, over ordinary", clump / ordinary, "≤ 3")

    ra, dec, distance = bench.positions(250_000)
    if peer := nessie_seconds(ra, dec, distance, *bench.lengths):
        bench.report("speed over Nessie, 250,000", peer / seconds[250_000], "", f"{peer:.1f} s")


def _clump(width, link_perp, link_par):
    radius, bearing, depth = np.random.default_rng(0).random((3, 1_000_000))
    offset = np.degrees(width * link_perp / 300) * np.sqrt(radius) * np.exp(2j * np.pi * bearing)
    return 150 + offset.real, offset.imag.copy(), 300 + width * link_par * (2 * depth - 1)


def nessie_seconds(ra, dec, distance, link_perp, link_par):
    """On one thread, and sorted by distance, which is its faster order."""
    if importlib.util.find_spec("nessie") is None:
        print("  Nessie is not installed (pip install nessie-py)")
        return None
    os.environ["RAYON_NUM_THREADS"] = "1"
    from nessie.core_funcs import _find_groups

    columns = np.broadcast_arrays(ra, dec, distance, link_perp / distance, link_par)
    return best_of(1, _find_groups, *(column[np.argsort(distance)] for column in columns))[0]
