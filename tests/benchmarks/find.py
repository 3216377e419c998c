"""The whole find command: start, read, link, measure and write."""

from benchmarks.harness import stages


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
    for ranks, (seconds, summary) in runs.items():
        memory = summary["total_memory_bytes"] / summary["n_rows"]
        detail = f"{seconds:.2f} s: {stages(summary)}"
        bench.report(f"peak bytes a galaxy, summed over {ranks} ranks", memory, "≤ 200", detail)
