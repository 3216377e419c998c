"""Which footprint a sample has."""

from __future__ import annotations

from dataclasses import dataclass

from fofmpi import sky
from fofmpi.options import Options, option
from fofmpi.parallel.world import World
from fofmpi.progress import Progress
from fofmpi.survey.footprint import SHAPES, Footprint, parse_footprint
from fofmpi.survey.mask_files import read_mask
from fofmpi.survey.masks import mask_from
from fofmpi.survey.outline import estimate_outline
from fofmpi.survey.sample import Sample


@dataclass(frozen=True, kw_only=True)
class FootprintOptions(Options):
    """Footprint"""

    footprint: str | None = option(None, str, SHAPES, metavar="SHAPE")
    mask: str | None = option(
        None, str, "or a HEALPix map, MOC, mangle polygon file or random catalogue", metavar="FILE"
    )

    def given_footprint(self, world: World, progress: Progress) -> Footprint | None:
        self.allow_one_of("footprint", "mask")
        if self.mask is not None:
            return read_mask(self.mask, world, progress)
        return None if self.footprint is None else parse_footprint(self.footprint)


def known_footprint(
    sample: Sample, options: FootprintOptions, progress: Progress
) -> Footprint | None:
    """The user's footprint, to which the sample is then cut, or else the one its mock records."""
    table = sample.table
    if "ra" not in sample.columns:
        return None
    if (footprint := options.given_footprint(table.world, progress)) is None:
        if table.record.get("format") != "fofmpi mock":
            return None
        if table.row_count != table.record["n_galaxies"]:
            progress.warn(
                f"{table.name}: has {table.row_count:,} rows, but its mock had "
                f"{table.record['n_galaxies']:,}. The mock's footprint is still used. If you cut "
                "or joined parts of the sky, give --footprint or --mask."
            )
        if table.record["footprint"] != "mask":
            return parse_footprint(table.record["footprint"])
        return mask_from(arrays) if (arrays := table.side_table("mask")) else None
    inside = sample.kept.copy()
    inside[inside] = footprint.contains(
        sky.unit_vectors(sample.columns["ra"][inside], sample.columns["dec"][inside])
    )
    count, first = table.first_where(sample.kept & ~inside)
    if 0 < count < sample.count:
        progress.warn(
            f"{count:,} of {sample.count:,} galaxies lie outside the footprint, and are left out. "
            f"The first is {first}."
        )
    sample.keep_only(inside, "the footprint")
    return footprint


def outline_of(sample: Sample) -> Footprint | None:
    return estimate_outline(
        sample.columns["ra"], sample.columns["dec"], sample.kept, sample.table.world
    )
