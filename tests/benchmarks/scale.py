"""What carries over to many ranks, the largest run that fits, and a message past 2³¹ bytes."""

import json

import h5py
import numpy as np

from fofmpi.parallel.exchange import Route
from fofmpi.parallel.world import World

from benchmarks.find import arguments
from benchmarks.harness import stages
from support import launch


def large_exchange(comm):
    """2.4 GB from one rank to the other, and back."""
    values = np.arange(300_000_000 * (comm.rank == 0))
    route = Route(World(comm), np.ones(len(values), np.int32))
    arrived = route.send(values)
    intact = np.array_equal(route.send_back(arrived), values)
    return comm.allreduce(int(intact)) == 2 and comm.allreduce(arrived.nbytes)


def run(bench):
    for ranks in (4, 16, 64):
        _, summary = bench.command(*arguments(bench, 25_000_000), ranks=ranks, repeats=1)
        balance = summary["balance"] | {"most_memory_bytes": summary["most_memory_bytes"]}
        print(f"  {ranks} ranks: {json.dumps(balance)}")
    bench.report("largest rank over the mean, 64 ranks", balance["most_over_mean"], "≤ 1.1")
    bench.report("ghosts, in per cent", 100 * balance["ghost_fraction"], "< 3")

    seconds, summary = bench.command(*arguments(bench, 100_000_000), ranks=2, repeats=1)
    memory = summary["total_memory_bytes"] / summary["n_rows"]
    bench.report(
        "100 million on 2 ranks: bytes a galaxy", memory, "", f"{seconds:.1f} s: {stages(summary)}"
    )
    with (
        h5py.File(bench.folder / "output.h5") as file,
        h5py.File(bench.catalogue(100_000_000)) as given,
    ):
        assert file["galaxies/z"].id.get_offset() + 8 * 10**8 > 2**31
        assert np.array_equal(file["galaxies/z"], given["z"])
        assert (
            file["groups/n_members"][:].sum()
            + summary["n_groups_with_singles"]
            - summary["n_groups"]
            == 10**8
        )
    moved = launch.on_ranks(2, large_exchange)
    assert moved > 2**31
    bench.report("GB that crossed between two ranks intact, in one exchange", moved / 1e9)
