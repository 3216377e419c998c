"""The whole mock command."""

from benchmarks.harness import stages

FULL_SKY = "--footprint", "full", "--flux-limit", 19.28


def run(bench):
    seconds, summary = bench.command("mock", ranks=2)
    ratio = seconds / bench.baseline_run(2_500_000)[0]
    detail = f"{seconds:.2f} s: {stages(summary)}"
    bench.report("default mock on 2 ranks, in baseline runs at 2.5 million", ratio, "≤ 3", detail)

    bench.command("box", ranks=2, repeats=1)
    box = (bench.folder / "output.h5").rename(bench.folder / "box.h5")
    for name, source in [("box included", []), ("from a box file", [box])]:
        runs = bench.on_one_and_two_ranks("mock", *source, *FULL_SKY)
        count = runs[1][1]["n_galaxies"]
        bench.report(
            f"2 ranks over 1, {count:,} galaxies, {name}", runs[1][0] / runs[2][0], "≥ 1.6"
        )
        for ranks, (seconds, summary) in runs.items():
            memory, detail = (
                summary["total_memory_bytes"] / count,
                f"{seconds:.2f} s: {stages(summary)}",
            )
            bench.report(f"peak bytes a galaxy, summed over {ranks} ranks", memory, "≤ 200", detail)
