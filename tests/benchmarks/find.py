"""The whole find command: start, read, link, measure and write."""

import os

import h5py
import numpy as np

from benchmarks.harness import best_of, stages


def arguments(bench, count):
    lengths = "--link-perp", bench.lengths[0], "--link-par", bench.lengths[1]
    return "find", bench.catalogue(count), "--h0", 100, *lengths


def run(bench):
    seconds, summary = bench.command(*arguments(bench, 2_500_000), ranks=2)
    ratio = seconds / bench.baseline_run(2_500_000)[0]
    detail = f"{seconds:.2f} s: {stages(summary)}"
    bench.report("2 ranks, 2.5 million, over the baseline's linking", ratio, "≤ 0.6", detail)

    runs = bench.on_one_and_two_ranks(*arguments(bench, 25_000_000))
    bench.report("speed of 2 ranks over 1, 25 million", runs[1][0] / runs[2][0], "≥ 1.4")
    plain = _plain_read_and_write(bench.catalogue(25_000_000), bench.folder / "output.h5")
    sort, _ = best_of(3, np.sort, bench.positions(25_000_000)[0])
    for ranks, (seconds, summary) in runs.items():
        memory = summary["total_memory_bytes"] / summary["n_rows"]
        detail = f"{seconds:.2f} s: {stages(summary)}"
        bench.report(f"peak bytes a galaxy, summed over {ranks} ranks", memory, "≤ 105", detail)
        bench.report("  time over a plain read and write", seconds / plain, "", f"{plain:.2f} s")
        bench.report("  time over numpy.sort of one column", seconds / sort, "", f"{sort:.2f} s")


def _plain_read_and_write(source, output):
    """Seconds to read the columns that find does, and to write as many bytes as it has."""
    size = output.stat().st_size

    def copy():
        with h5py.File(source) as file, output.open("wb") as written:
            column, *_ = [file[name][:] for name in ("ra", "dec", "z", "logmstar")]
            for start in range(0, size, column.nbytes):
                written.write(column.view(np.uint8)[: size - start])

    def afresh():
        output.unlink()
        os.sync()
        return best_of(1, copy)[0]

    return min(afresh() for _ in range(5))
