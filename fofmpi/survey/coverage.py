"""Which footprint a sample has."""

from __future__ import annotations

from dataclasses import dataclass

from fofmpi import sky
from fofmpi.options import Options, option
from fofmpi.progress import Progress
from fofmpi.survey.footprint import SHAPES, Footprint, parse_footprint
from fofmpi.survey.sample import Sample


@dataclass(frozen=True, kw_only=True)
class FootprintOptions(Options):
    """Footprint (a mock brings its own; rows outside one given here are labelled -1)"""

    footprint: str | None = option(None, str, SHAPES, metavar="SHAPE")


def known_footprint(
    sample: Sample, options: FootprintOptions, progress: Progress
) -> Footprint | None:
    """The user's footprint, to which the sample is then cut, or else the one its file records."""
    if "ra" not in sample.columns:
        return None
    if options.footprint is None:
        record = sample.table.record
        return (
            parse_footprint(record["footprint"]) if record.get("format") == "fofmpi mock" else None
        )
    footprint = parse_footprint(options.footprint)
    inside = sample.kept.copy()
    inside[inside] = footprint.contains(
        sky.unit_vectors(sample.columns["ra"][inside], sample.columns["dec"][inside])
    )
    count, first = sample.table.first_where(sample.kept & ~inside)
    if 0 < count < sample.count:
        progress.warn(
            f"{count:,} of {sample.count:,} galaxies lie outside the footprint, and are left out. "
            f"The first is {first}."
        )
    sample.keep_only(inside, "the footprint")
    return footprint
