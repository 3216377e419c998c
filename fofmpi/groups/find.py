"""From a survey table to a group catalogue."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from fofmpi.groups.lengths import LengthOptions, LinkingLengths, resolve_lengths
from fofmpi.groups.linking import Linked, link_domain, split_sky
from fofmpi.groups.positions import Positions
from fofmpi.groups.properties import Measured, Recipe, measure_groups
from fofmpi.io.columns import GALAXIES, GROUPS
from fofmpi.io.job import Job, OutputPath, start_job
from fofmpi.io.result import Result
from fofmpi.io.table import InputTable, input_paths
from fofmpi.options import Options, option
from fofmpi.survey.columns import id_request
from fofmpi.survey.coverage import known_footprint
from fofmpi.survey.density import DensityOptions, measure_density
from fofmpi.survey.sample import Sample, SampleOptions, read_sample

PERCOLATED_FRACTION = 0.1
PERCOLATED_MEMBERS = 100


@dataclass(frozen=True, kw_only=True)
class CatalogueOptions(Options):
    """The catalogue"""

    min_members: int = option(2, int, "the smallest group listed", least=1)
    sun_mag: float = option(4.65, float, "the Sun's absolute magnitude in your band (SDSS r)")


@dataclass(frozen=True, kw_only=True)
class FindOptions(CatalogueOptions, SampleOptions, DensityOptions, LengthOptions):
    """All the options of `find`."""


def find_groups(
    table: Any,
    output: OutputPath = None,
    *,
    overwrite: bool = False,
    comm: Any = None,
    **options: Any,
) -> Result:
    """Find and measure the groups in a redshift survey.

    `table` is a path, a list of paths, an astropy table, a pandas frame or a dict of arrays. The
    options are those of `fofmpi find`, with underscores, and `cosmology` for an astropy one.

    The result holds the tables `galaxies` and `groups`. With `comm`, every rank makes the call; a
    table in memory is then each rank's own rows and, with no `output`, so is the result.
    """
    with start_job("find_groups", input_paths(table), output, overwrite, comm) as job:
        return find(table, FindOptions.from_keywords(options), job)


def find(inputs: Any, options: FindOptions, job: Job) -> Result:
    stage, output = job.progress.stage, job.output
    with stage("read"):
        table = InputTable(inputs, options, job.world)
        sample = read_sample(
            table, options, job.progress, id_request(table, options.id, job.progress)
        )
    with stage("density"):
        footprint = known_footprint(sample, options, job.progress)
        density = measure_density(sample, footprint, options, job.progress)
        lengths = resolve_lengths(options, density.separation, job.progress)
    with stage("write"):
        # Written now, these need not stay in memory once they have gone to their domains.
        copied = {name: column for name, column in sample.columns.items() if name in GALAXIES}
        output.write("galaxies", copied, GALAXIES)
        copied.clear()
        sample.columns.pop("id", None)
    linked = _link_sample(sample, lengths, job)
    with stage("measure"):
        recipe = Recipe(sample.cosmology, options.min_members, sample.log_mass, options.sun_mag)
        measured = measure_groups(linked, sample.columns, recipe)
        sample.columns.clear()
    with stage("write"):
        output.write(
            "galaxies", {"group_id": linked.domain.route.send_back(linked.labels, -1)}, GALAXIES
        )
        output.write("groups", measured.groups, GROUPS)

    record = sample.record() | density.record() | lengths.record() | _census(measured, sample, job)
    record |= {"min_members": options.min_members, "sun_mag": options.sun_mag}
    record |= {f"seconds_{name}": seconds for name, seconds in job.progress.seconds.items()}
    return job.finish("fofmpi groups", record, columns=sample.chosen, balance=_balance(linked))


def _link_sample(sample: Sample, lengths: LinkingLengths, job: Job) -> Linked:
    """Link the sample. Its columns go to their domains, and are this rank's domain afterwards."""
    columns, hubble = sample.columns, sample.cosmology.hubble
    perp, par = np.array([lengths.link_perp]), np.array([lengths.link_par])

    def positions(distance: np.ndarray) -> Positions:
        return Positions(columns["ra"], columns["dec"], distance, perp, par, hubble=hubble)

    with job.progress.stage("split"):
        distance = sample.distances()
        domain = split_sky(positions(distance), job.world)
        if not domain.route.in_place:
            del distance  # cheaper to work out again than to send
            for name in columns:
                columns[name] = domain.route.send(columns[name])
            distance = sample.cosmology.distance(columns["z"])
    with job.progress.stage("link"):
        return link_domain(domain, positions(distance))


def _census(measured: Measured, sample: Sample, job: Job) -> dict[str, Any]:
    groups = measured.groups
    singles, pairs, larger = measured.by_size.tolist()
    census = {
        "n_groups": job.world.sum(len(groups["group_id"])),
        "n_groups_with_singles": singles + pairs + larger,
        "n_groups_2_or_more": pairs + larger,
        "n_groups_3_or_more": larger,
    }
    if census["n_groups"] == 0:
        return census
    shown = ("group_id", "n_members", "ra", "dec", "z", "sigma_v", "mass_virial")
    rows = [np.argmax(groups["n_members"])] if len(groups["n_members"]) else []
    mine = [{name: groups[name][row].item() for name in shown} for row in rows]
    largest = max(
        (it for part in job.world.gather(mine) for it in part), key=lambda it: it["n_members"]
    )
    members = largest["n_members"]
    if members >= max(PERCOLATED_FRACTION * sample.count, PERCOLATED_MEMBERS):
        job.progress.warn(
            f"The largest group holds {members / sample.count:.0%} of the galaxies. Unless this is "
            "the field of one cluster, that is percolation: shorten the lengths, or check the "
            "density."
        )
    return census | {f"largest_{name}": value for name, value in largest.items()}


def _balance(linked: Linked) -> dict[str, float]:
    domain, world = linked.domain, linked.domain.world
    own = domain.route.received - domain.ghost_count
    mine = [own, domain.ghost_count, world.bytes_sent, linked.merge_entries]
    most, total = world.max(mine), world.sum(mine)
    return {
        "most_over_mean": most[0] * world.size / total[0],
        "ghost_fraction": total[1] / total[0],
        "most_galaxies": most[0],
        "most_ghosts": most[1],
        "most_bytes_sent": most[2],
        "most_merge_entries": most[3],
    }
