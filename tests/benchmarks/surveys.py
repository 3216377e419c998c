"""Flux-limited linking, and reading text."""

import numpy as np
import pyarrow as pa
from pyarrow import csv

import fofmpi
from fofmpi.cosmology import Cosmology
from fofmpi.io.source import FormatOptions, Request
from fofmpi.io.table import InputTable
from fofmpi.parallel.world import World

from benchmarks.harness import best_of
from benchmarks.link import nessie_seconds

COUNT = 800_000


def run(bench):
    mock = fofmpi.make_mock(z_min=0.005).galaxies
    mock = mock[np.random.default_rng(0).permutation(len(mock))[:COUNT]]
    options = {"flux_limited": True, "preset": "theory", "footprint": mock.meta["footprint"]}
    found = fofmpi.find_groups(mock, **options).galaxies
    columns = [found["ra"].data, found["dec"].data, Cosmology(73, 0.25).distance(found["z"])]
    columns += [found["link_perp"].data, found["link_par"].data]
    own, _ = best_of(7, fofmpi.link, *columns)
    fixed, _ = best_of(7, fofmpi.link, *bench.positions(COUNT), *bench.lengths)
    bench.report(
        f"own lengths over fixed ones, {COUNT:,} galaxies", own / fixed, "≤ 2", f"{own:.3f} s"
    )
    if peer := nessie_seconds(*columns):
        bench.report("speed over Nessie, flux-limited", peer / own, "≥ 100", f"{peer:.0f} s")

    path, names = str(bench.folder / "survey.csv"), ["ra", "dec", "z", "logmstar"]
    csv.write_csv(pa.table(bench.make(2_500_000)), path)
    settings = csv.ReadOptions(use_threads=False), None, csv.ConvertOptions(include_columns=names)
    peer, _ = best_of(5, csv.read_csv, path, *settings)
    ours, _ = best_of(
        5,
        lambda: InputTable(path, FormatOptions(), World()).read({it: Request(it) for it in names}),
    )
    bench.report(
        "reading CSV, over pyarrow on the same columns", ours / peer, "≤ 1.5", f"{ours:.2f} s"
    )
