"""From a survey table to a group catalogue."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fofmpi.groups.calibration import Calibration
from fofmpi.groups.census import Census, balance
from fofmpi.groups.edges import EdgeOptions, edge_columns, near_redshift_limit
from fofmpi.groups.lengths import resolve_lengths
from fofmpi.groups.linking import link_domain, split_sky
from fofmpi.groups.options import CatalogueOptions, FindOptions
from fofmpi.groups.positions import Positions
from fofmpi.groups.properties import Measuring, Recipe
from fofmpi.groups.scales import choose_density, scales_of
from fofmpi.groups.surroundings import surroundings
from fofmpi.groups.tables import derived_columns
from fofmpi.groups.with_haloes import HaloSteps
from fofmpi.groups.writing import GalaxyWriter, GroupWriter, write_memberships
from fofmpi.haloes.learnt import Models
from fofmpi.haloes.setting import is_flux_limited, require_ranking, survey_setting
from fofmpi.haloes.universe import mock_universe_record
from fofmpi.haloes.weighed import ghost_reach
from fofmpi.io.columns import Column
from fofmpi.io.job import Job, OutputPath, start_job
from fofmpi.io.result import Result
from fofmpi.io.source import Kind, Request
from fofmpi.io.table import InputTable
from fofmpi.parallel.exchange import Route
from fofmpi.progress import Progress
from fofmpi.survey.columns import id_request
from fofmpi.survey.coverage import known_footprint, outline_of
from fofmpi.survey.footprint import Footprint
from fofmpi.survey.redshift_counts import count_redshifts
from fofmpi.survey.sample import Sample, h0_of_values, read_sample

__all__ = ["CatalogueOptions", "FindOptions", "find", "find_groups"]

_RECORDED = ("method", "min_members", "sun_mag", "velocity_error")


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
    options are those of `fofmpi find`, with underscores, and `cosmology` for an astropy one. With
    `method="halo"`, every galaxy gets a halo mass and its odds of being a member and a satellite.

    The result holds the tables `galaxies`, `groups` and `pairs`. With `comm`, every rank makes the
    call; a table in memory is then each rank's own rows and, with no `output`, so is the result.
    """
    with start_job("find_groups", [table, *options.values()], output, overwrite, comm) as job:
        return find(table, FindOptions.from_keywords(options), job)


def find(
    inputs: Any,
    options: FindOptions,
    job: Job,
    models: Models | None = None,
    inspect: Callable[[Sample, dict[str, Any]], None] | None = None,
) -> Result:
    """While a calibration is being learnt, `models` stands in for its membership model, and
    `inspect` is shown the sample and the record so far."""
    world, progress, stage = job.world, job.progress, job.progress.stage
    with stage("read"):
        calibration = None if options.calibration is None else Calibration(options.calibration)
        options = calibration.completed(options, progress) if calibration else options
        options = replace(options, method=options.method or "fof")
        options.warn_of_idle(progress)
        by_halo, models = options.method == "halo", models or calibration
        sample, described = read_survey(inputs, options, job)
        columns, writer = sample.columns, GalaxyWriter(described, job)
    with stage("density"):
        footprint = known_footprint(sample, options, progress) or outline_of(sample)
        block, haloes, record = _prepare(sample, footprint, options, bool(models), progress)
        if calibration:
            calibration.check(record, sample, progress)
        if inspect:
            inspect(sample, record)
        columns |= edge_columns(sample, block.distance, footprint, options)
        around = {}
        if not by_halo:
            columns["near_z_limit"] = near_redshift_limit(sample, block.distance, block.link_par)
            around = surroundings(sample, block, world) if calibration or options.neighbours else {}
    with stage("write"):
        writer.write_inputs(sample, block)
    with stage("split"):
        columns |= around
        domain = split_sky(block, world)
        if not domain.route.in_place:
            block = block.without_places()  # so that their memory is free for those that arrive
            block = _move(block, sample, domain.route)
    with stage("assign" if by_halo else "link"):
        if haloes and by_halo:
            del block
            linked = haloes.assign(domain, columns, options.velocity_error, models)
        else:
            linked = link_domain(domain, block)
            del block
    if haloes:
        haloes.finish(linked, columns, writer, job)
    with stage("measure"):
        recipe = _recipe(sample, options, (*around, *(haloes.from_centre if haloes else ())))
        measuring = Measuring(linked, columns, recipe)
        census = _tabulate(measuring, recipe, options, calibration, job)
    with stage("write"):
        write_memberships(linked, measuring, writer)

    record |= writer.record | (haloes.record if haloes else {})
    record |= options.mask_record() | (footprint.record() if footprint else {})
    record |= census.record(sample.count, job, by_halo)
    record |= {name: getattr(options, name) for name in (*_RECORDED, *EdgeOptions.names())}
    record["mask_path"] = options.mask and os.path.realpath(options.mask)
    record["kept_h0"] = h0_of_values(sample.table, sample.cosmology) if options.keep else None
    record |= calibration.record if calibration else {}
    record |= {f"seconds_{name}": seconds for name, seconds in progress.seconds.items()}
    return job.finish("fofmpi groups", record, columns=sample.chosen, balance=balance(linked))


def read_survey(inputs: Any, options: FindOptions, job: Job) -> tuple[Sample, dict[str, Column]]:
    """Return the sample, and how to describe the user's own columns among it."""
    table = InputTable(inputs, options, job.world, options.other_inputs())
    requests = id_request(table, options.id, job.progress) | options.completeness_request(table)
    options.allow_one_of("z_error", "cz_error")
    for role in options.given("z_error", "cz_error"):
        if column := table.find(role, getattr(options, role)):
            requests[role] = Request(column)
    for role in options.given("photo_z", "photo_z_error"):
        requests[role] = Request(table.require(role, getattr(options, role), "", role))
    described = {}
    for column in (table.require("keep", name, "", "") for name in options.keep):
        described[f"keep {column}"] = Column(table.unit(column), f'the input\'s column "{column}"')
        requests[f"keep {column}"] = Request(column, Kind.ANY)
    sample = read_sample(
        table, options, job.progress, requests, keeps_apparent=options.weighs_haloes
    )
    if options.weighs_haloes:
        require_ranking(sample)
    if described and (h0 := h0_of_values(table, sample.cosmology)) != sample.cosmology.h0:
        job.progress.warn(f"Kept columns are not converted, so they stay those for H0 = {h0:g}.")
    sample.chosen = {role: name for role, name in sample.chosen.items() if role not in described}
    return sample, described


def _prepare(
    sample: Sample,
    footprint: Footprint | None,
    options: FindOptions,
    learnt: bool,
    progress: Progress,
) -> tuple[Positions, HaloSteps | None, dict[str, Any]]:
    """Return the galaxies with how far each may reach, the steps for haloes, and the record."""
    by_halo, haloes = options.method == "halo", None
    fades = options.radial_source is not None
    in_shells = fades or (options.weighs_haloes and is_flux_limited(sample))
    uniform = not (in_shells if by_halo else fades)
    density, completeness = choose_density(sample, footprint, options, progress, uniform)
    record = sample.record() | density.record() | options.local_record(sample.cosmology.h)
    record |= mock_universe_record(sample.table.origin)
    if completeness is not None:
        sample.columns["local_completeness"] = np.full(len(sample.kept), np.nan, np.float32)
        sample.columns["local_completeness"][sample.kept] = completeness
    record |= {} if uniform else count_redshifts(sample, density.volume)
    if options.weighs_haloes:
        setting = survey_setting(
            sample, footprint, density, completeness, in_shells, options, progress
        )
        haloes = HaloSteps(sample, setting)
        record |= haloes.record
    if by_halo:
        record |= {"own_lengths": False, "max_link_perp": None, "max_link_par": None}
        perp, par = np.array([ghost_reach(setting, learnt)]), np.zeros(1)
    else:
        scales = scales_of(sample, density, completeness, options, progress)
        lengths = resolve_lengths(options, density.separation, record, progress)
        record |= lengths.record()
        perp, par = np.array([lengths.link_perp]), np.array([lengths.link_par])
        if options.varies:
            perp, par = scales.lengths(lengths.b_perp, lengths.b_par)
    ra, dec, hubble = sample.columns["ra"], sample.columns["dec"], sample.cosmology.hubble
    block = Positions(ra, dec, sample.distances(), perp, par, record["own_lengths"], hubble)
    return block, haloes, record


def _move(block: Positions, sample: Sample, route: Route) -> Positions:
    """Send the sample's columns to their domains, and return the galaxies that are now here."""
    columns = sample.columns
    columns |= route.move(columns)
    lengths = block.link_perp, block.link_par
    perp, par = map(route.send, lengths) if block.own_lengths else lengths
    # Distances are cheaper to work out again than to send.
    distance = sample.cosmology.distance(columns["z"])
    return Positions(
        columns["ra"], columns["dec"], distance, perp, par, block.own_lengths, block.hubble
    )


def _recipe(sample: Sample, options: FindOptions, from_centre: tuple[str, ...]) -> Recipe:
    return Recipe(
        sample.cosmology,
        options.min_members,
        sample.log_mass,
        options.sun_mag,
        options.velocity_error,
        from_centre,
    )


def _tabulate(
    measuring: Measuring,
    recipe: Recipe,
    options: FindOptions,
    calibration: Calibration | None,
    job: Job,
) -> Census:
    """Complete and write the groups' table, a batch at a time."""
    cosmology, census = recipe.cosmology, Census(measuring.by_size)
    writer = GroupWriter(measuring, options.min_members, job.output)
    for groups in measuring.batches():
        groups |= derived_columns(groups, recipe)
        groups["near_edge"] = options.near_edge(
            groups["edge_distance"], groups["distance"], cosmology
        )
        if calibration:
            groups |= calibration.apply(groups, cosmology.h)
        with job.progress.counted_as("write"):
            census.add(writer.write(groups))
        groups.clear()  # so that its memory serves the next
    if calibration:
        calibration.warn_of_groups(job)
    return census
