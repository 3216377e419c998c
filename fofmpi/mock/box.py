"""Make a box of galaxies: the synthetic one, or a halo catalogue filled by the same model."""

from __future__ import annotations

from typing import Any

import numpy as np

from fofmpi.cosmology import Cosmology
from fofmpi.errors import InputError
from fofmpi.io.columns import BOX
from fofmpi.io.job import Job, OutputPath, start_job
from fofmpi.io.result import Result
from fofmpi.io.table import InputTable
from fofmpi.mock.box_options import PAPER_BOX_SIZE, BoxOptions, LayoutOptions
from fofmpi.mock.exclusion import find_covers, separate
from fofmpi.mock.galaxy_box import GalaxyBox, radius_200
from fofmpi.mock.halo_model import HaloModel, build_halo_model
from fofmpi.mock.haloes import draw_haloes
from fofmpi.mock.lagrangian import LinearField, cells_a_side
from fofmpi.mock.occupation import Occupation, brightest_central, populate
from fofmpi.mock.simulation_table import POSITION, VELOCITY, SimulationTable
from fofmpi.options import flag
from fofmpi.parallel.exchange import Columns
from fofmpi.parallel.memory import require_memory
from fofmpi.parallel.slabs import Slabs
from fofmpi.parallel.world import World
from fofmpi.streams import Streams

SMALLEST_BOX = 25.0  # Mpc
BYTES_A_CELL, BYTES_A_HALO = 250, 600


def make_box(
    output: OutputPath = None, *, overwrite: bool = False, comm: Any = None, **options: Any
) -> Result:
    """Make a periodic box of galaxies. The options are those of `fofmpi box`, with underscores."""
    with start_job("make_box", options.values(), output, overwrite, comm) as job:
        box = build_box(BoxOptions.from_keywords(options), job)
        with job.progress.stage("write"):
            columns = dict(box.columns)
            vectors = [*columns.pop("position").T, *columns.pop("velocity").T]
            del columns["host_position"]
            job.output.write(
                "galaxies", dict(zip(POSITION + VELOCITY, vectors, strict=True)) | columns, BOX
            )
        counts = job.world.sum(
            [len(columns["is_central"]), np.count_nonzero(columns["is_central"])]
        )
        record = box.record | box.cosmology.record() | {"box_size": box.size}
        return job.finish("fofmpi box", record | {"n_galaxies": counts[0], "n_haloes": counts[1]})


def build_box(options: BoxOptions, job: Job) -> GalaxyBox:
    box = _synthetic_box(options, job) if options.halos is None else _filled_catalogue(options, job)
    if job.world.sum(len(box.columns["abs_mag"])) == 0:
        raise InputError(f"The box has no galaxy brighter than --faintest {options.faintest:g}.")
    return box


def check_synthetic(options: BoxOptions) -> None:
    idle = options.given(*LayoutOptions.names(), "mass", "mag") + ["where"] * bool(options.where)
    if not options.other_inputs():
        idle += [name for name in ("unit", "rename") if getattr(options, name)]
    if idle:
        raise InputError(f"{flag(idle[0])} describes an input file, but none is given.")
    if (options.box_size or PAPER_BOX_SIZE) < SMALLEST_BOX:
        raise InputError(f"--box-size must be at least {SMALLEST_BOX:g} Mpc, to hold a cluster.")


def keep_apart(haloes: Columns, size: float, cosmology: Cosmology, world: World) -> None:
    haloes["r200"] = radius_200(haloes["m200"], cosmology)
    pushes = Streams(haloes["key"]).split("exclusion")
    haloes["position"] = separate(haloes["position"], haloes["r200"], size, pushes, world)


def _synthetic_box(options: BoxOptions, job: Job) -> GalaxyBox:
    world, stage, size = job.world, job.progress.stage, options.box_size or PAPER_BOX_SIZE
    check_synthetic(options)
    universe, cosmology = options.choose_universe({})
    streams = Streams.seeded(options.seed, "box")
    occupation = Occupation(**options.given_occupation())
    with stage("cosmology"):
        model = world.on_root(lambda: build_halo_model(universe))
        bright = brightest_central(
            10**model.log_mass, model, cosmology.h, occupation.central_scatter
        )
        lightest = min(float(np.interp(-options.faintest, -bright, model.log_mass)), 15.0)
        cells = cells_a_side(size, cosmology.h)
        count = (
            np.trapezoid(model.abundance * (model.log_mass >= lightest), model.log_mass) * size**3
        )
        needed = BYTES_A_CELL * cells**3 + BYTES_A_HALO * count
        require_memory(
            needed, f"A box of {size:g} Mpc", "Lower --box-size, brighten --faintest", world
        )
    with stage("haloes"):
        field = LinearField(Slabs(cells, size, world), model, streams.split("field"))
        haloes = draw_haloes(field, model, cosmology, lightest, streams.split("haloes"))
        keep_apart(haloes, size, cosmology, world)
    with stage("galaxies"):
        galaxies = populate(haloes, model, cosmology, size, options.faintest, world, occupation)
    record = {"inputs": ["(the synthetic box)"], "seed": options.seed, "faintest": options.faintest}
    record |= options.given_occupation()
    return GalaxyBox(galaxies, size, cosmology, record | vars(universe))


def read_hosts(options: BoxOptions, job: Job) -> tuple[Columns, HaloModel, SimulationTable]:
    """This rank's block of the host haloes of --halos."""
    world, stage = job.world, job.progress.stage
    with stage("read"):
        table = InputTable(options.halos, options, world, options.other_inputs())
        source = SimulationTable(table, options, job.progress)
        source.choose("parent")
        columns, cosmology = source.read(), source.cosmology
    with stage("cosmology"):
        model = world.on_root(lambda: build_halo_model(source.universe))
    with stage("haloes"):
        keys = (
            Streams.seeded(options.seed, "filled haloes")
            .split(table.first_row + np.arange(len(columns["position"])))
            .keys
        )
        hosts = np.flatnonzero((columns["halo_mass"] > 0) & (columns.get("parent", -1) == -1))
        source.check_masses(columns["halo_mass"][hosts])
        m200 = model.m200_from(source.mass_definition, columns["halo_mass"][hosts])
        haloes = {"key": keys[hosts], "m200": m200, "r200": radius_200(m200, cosmology)}
        haloes |= {name: columns[name][hosts] for name in ("position", "velocity")}
        if "parent" not in columns:  # Rockstar's own lists hold subhaloes, unmarked
            cover = find_covers(
                haloes["position"], haloes["r200"], source.size, world, by_centre=True
            )
            haloes = {name: column[np.isnan(cover[:, 3])] for name, column in haloes.items()}
    return haloes, model, source


def _filled_catalogue(options: BoxOptions, job: Job) -> GalaxyBox:
    haloes, model, source = read_hosts(options, job)
    world, cosmology, size = job.world, source.cosmology, source.size
    occupation = Occupation(**options.given_occupation())
    with job.progress.stage("galaxies"):
        # Galaxies of the haloes that the simulation is too coarse to hold would be missing.
        lightest = np.array([most_common_mass(haloes["m200"], job)])
        resolved = brightest_central(lightest, model, cosmology.h, occupation.central_scatter)[0]
        galaxies = populate(haloes, model, cosmology, size, options.faintest, world, occupation)
    record = {"seed": options.seed, "faintest": min(options.faintest, float(resolved))}
    record |= {"n_hosts": world.sum(len(haloes["m200"]))} | options.given_occupation()
    return GalaxyBox(galaxies, size, cosmology, source.record() | record | vars(source.universe))


def most_common_mass(m200: np.ndarray, job: Job) -> float:
    """Counts rise towards low masses until the catalogue stops being complete."""
    counts, edges = np.histogram(np.log10(m200), np.arange(6, 17, 0.1))
    return 10 ** edges[np.argmax(job.world.sum(counts))]
