"""The whole sweep command: 256 cells, with every score."""

import fofmpi
from fofmpi.cosmology import Cosmology

from benchmarks.harness import best_of, stages

SWEEP = "--sample", 6, "--scan", "no"


def run(bench):
    small, large = bench.folder / "mock.h5", bench.folder / "large-mock.h5"
    fofmpi.make_mock(None, small, overwrite=True)
    fofmpi.make_mock(None, large, overwrite=True, footprint="full", flux_limit=18.24)
    found = fofmpi.find_groups(small, sample=6, preset="theory")
    sample = found.galaxies[found.galaxies["group_id"] >= 0]
    positions = sample["ra"].data, sample["dec"].data, Cosmology(73, 0.25).distance(sample["z"])
    peer, _ = best_of(
        3, bench.baseline, *positions, found.meta["link_perp"], found.meta["link_par"]
    )
    seconds, summary = bench.command("sweep", small, *SWEEP, ranks=1)
    detail = f"{seconds:.2f} s against {peer:.3f} s: {stages(summary)}"
    bench.report(
        f"sample 6 ({len(sample):,}) on one core, in baseline runs", seconds / peer, "≤ 25", detail
    )

    runs = bench.on_one_and_two_ranks("sweep", large, *SWEEP, repeats=2)
    count = runs[1][1]["n_galaxies"]
    bench.report(f"2 ranks over 1, {count:,} galaxies", runs[1][0] / runs[2][0], "≥ 1.4")
    bench.report(
        "growth of the time a galaxy", runs[1][0] / count / (seconds / len(sample)), "≤ 1.5"
    )
    for ranks, (seconds, summary) in runs.items():
        memory, detail = (
            summary["total_memory_bytes"] / count,
            f"{seconds:.1f} s: {stages(summary)}",
        )
        bench.report(f"peak bytes a galaxy, summed over {ranks} ranks", memory, "≤ 400", detail)
