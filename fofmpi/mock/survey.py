"""Make a mock redshift survey from a box."""

from __future__ import annotations

from typing import Any

import numpy as np

from fofmpi.constants import SQUARE_DEGREES_PER_STERADIAN
from fofmpi.errors import InputError
from fofmpi.io.columns import MASK, MOCK
from fofmpi.io.job import Job, OutputPath, start_job
from fofmpi.io.output import Output
from fofmpi.io.result import Dataset, Result
from fofmpi.io.source import FormatOptions
from fofmpi.io.table import InputTable
from fofmpi.kernels.cone import Census
from fofmpi.mock.box import build_box
from fofmpi.mock.box_options import BoxOptions, OccupationOptions
from fofmpi.mock.galaxy_box import GalaxyBox
from fofmpi.mock.light_cone import WAY_OUT, LightCone, Survey, expected_galaxies
from fofmpi.mock.options import CAP_CENTRE, PAPER_AREA, MockOptions, SurveyOptions
from fofmpi.mock.simulated import read_galaxy_box
from fofmpi.mock.simulation_table import SimulationTable
from fofmpi.options import flag
from fofmpi.parallel.memory import require_memory
from fofmpi.survey.selection import (
    SAMPLE_Z_MIN,
    SAMPLES,
    complete_to,
    sample_magnitude,
)

__all__ = ["CAP_CENTRE", "PAPER_AREA", "MockOptions", "SurveyOptions", "make_mock"]

BYTES_A_ROW = 73
BYTES_WHILE_WRITING = 10  # an image's row and copy, and the gaps between their pieces
BYTES_FOR_FIBRES = 180
_ROWS_A_WRITE, _ROWS_A_BATCH = 1 << 20, 1 << 14


def make_mock(
    box: Any = None,
    output: OutputPath = None,
    *,
    overwrite: bool = False,
    comm: Any = None,
    **options: Any,
) -> Result:
    """Make a flux-limited light cone from a box of galaxies or, with none, the synthetic box.

    `box` is a path, a list of paths, a table, or what `make_box` returned. The options are those
    of `fofmpi mock`, with underscores. With `like`, a catalogue that `find_groups` made, the mock
    is fitted to that survey, and gains the tables `fit` and `likeness`.
    """
    with start_job("make_mock", [box, *options.values()], output, overwrite, comm) as job:
        chosen = MockOptions.from_keywords(options)
        if chosen.like is not None:
            return _mock_like(box, chosen, job)
        survey = chosen.survey(
            chosen.seed, FormatOptions(unit=chosen.unit, rename=chosen.rename), job
        )
        return _observe(_choose_box(box, chosen, job), survey, chosen, job)


def _mock_like(box: Any, options: MockOptions, job: Job) -> Result:
    from fofmpi.mock.like.lookalike import Lookalike
    from fofmpi.mock.like.writing import write_fitted

    if box is not None:
        raise InputError(
            "--like fits how haloes are filled, so it cannot use a box of galaxies. Give the "
            "simulation's haloes with --halos."
        )
    return write_fitted(Lookalike.of(options, job), job)


def _choose_box(box: Any, options: MockOptions, job: Job) -> GalaxyBox:
    if box is None:
        return build_box(options, job)
    if options.halos is not None:
        raise InputError("Give a box of galaxies or --halos, not both.")
    if options.faintest != BoxOptions.faintest:
        raise InputError("--faintest is for model galaxies. A box of galaxies is used whole.")
    if given := options.given(*OccupationOptions.names()):
        raise InputError(f"{flag(given[0])} is for model galaxies. A box is used as it is.")
    with job.progress.stage("read"):
        table = InputTable(box, options, job.world, options.other_inputs())
        return read_galaxy_box(SimulationTable(table, options, job.progress))


def _observe(box: GalaxyBox, survey: Survey, options: MockOptions, job: Job) -> Result:
    world, output = job.world, job.output
    with job.progress.stage("cone"):
        expected = expected_galaxies(box, survey, world)
        what = f"A cone of {expected:,.0f} galaxies"
        require_memory(
            expected
            * (
                BYTES_WHILE_WRITING
                + BYTES_FOR_FIBRES * (survey.fibre_collision > 0)
                + BYTES_A_ROW * output.in_memory
            ),
            what,
            WAY_OUT,
            world,
        )
        output.expect(expected * BYTES_A_ROW * 0.9)
        cone = LightCone(box, survey, world)
        images = cone.select()
        if (count := world.sum(sum(piece.shape[1] for piece in images))) == 0:
            raise InputError("No galaxy of the box falls within the survey's limits.")
    with job.progress.stage("write"):
        limits = _sample_limits(box, survey)
        census = Census(limits, len(cone.copies))
        _write_images(cone, images, census, output)
        output.write_small(
            {
                f"mask/{name}": Dataset(it, MASK[name])
                for name, it in survey.footprint.arrays().items()
            }
        )

    record = box.record | box.cosmology.record() | options.mask_record() | survey.footprint.record()
    record |= {
        name: getattr(options, name)
        for name in (
            "seed",
            "flux_limit",
            "z_min",
            "z_max",
            "redshift_error",
            "completeness_map",
            "fibre_collision",
            "photo_z_error",
        )
    }
    record |= {"area": survey.footprint.area, "box_size": box.size, "n_box_galaxies": cone.box_rows}
    record |= {"n_copies": len(cone.copies), "n_galaxies": count}
    if survey.photo_z_error is not None:
        record["n_photometric"] = count - world.sum(sum(piece[2].sum() for piece in images))
        if not record["n_photometric"]:
            job.progress.warn(
                "No galaxy is lost, so all have a spectroscopic redshift. To lose some, add "
                "--fibre-collision or --completeness-map."
            )
    samples = _sample_table(box, survey, limits, world.sum(census.counts))
    return job.finish("fofmpi mock", record, samples=samples)


def _write_images(
    cone: LightCone, images: list[np.ndarray], census: Census, output: Output
) -> None:
    """Rows are worked out in batches that fit the cache, and written in ones that suit the disk."""
    counted = np.where(cone.galaxies["group_size"] >= 3, cone.galaxies["group"], -1)
    total, empty = sum(piece.shape[1] for piece in images), cone.describe(images[0][:, :0])
    room = min(_ROWS_A_WRITE + _ROWS_A_BATCH, total)
    buffers = {name: np.empty(room, empty[name].dtype) for name in MOCK if name in empty}
    output.reserve("galaxies", buffers, MOCK, total)
    written = held = 0
    for piece in images:
        for first in range(0, piece.shape[1], _ROWS_A_BATCH):
            batch = piece[:, first : first + _ROWS_A_BATCH]
            rows = cone.describe(batch)
            split = rows["split"].view(np.uint8)
            census.add(batch[1], counted[batch[0]], rows["abs_mag"], rows["z"], split)
            for name, column in rows.items():
                buffers[name][held : held + len(column)] = column
            held += batch.shape[1]
            if held >= _ROWS_A_WRITE or written + held == total:
                output.put("galaxies", written, {name: it[:held] for name, it in buffers.items()})
                written, held = written + held, 0


def _sample_limits(box: GalaxyBox, survey: Survey) -> np.ndarray:
    mags = [sample_magnitude(number, box.cosmology) for number in SAMPLES]
    depths = [min(complete_to(mag, survey.flux_limit, box.cosmology), survey.z_max) for mag in mags]
    return np.column_stack([mags, np.full(len(mags), max(SAMPLE_Z_MIN, survey.z_min)), depths])


def _sample_table(
    box: GalaxyBox, survey: Survey, limits: np.ndarray, counts: np.ndarray
) -> list[dict[str, Any]]:
    steradians = survey.footprint.area / SQUARE_DEGREES_PER_STERADIAN
    return [
        {
            "sample": number,
            "mag_limit": mag,
            "z_max": z_max,
            "n_galaxies": galaxies,
            "density": galaxies / (steradians * box.cosmology.shell_volume(z_min, z_max)),
            "n_true_groups": groups,
            "split_fraction": split / groups if groups else None,
            "complete": mag <= box.record["faintest"],
        }
        for number, (mag, z_min, z_max), (galaxies, groups, split) in zip(
            SAMPLES, limits, counts, strict=True
        )
        if z_min < z_max
    ]
