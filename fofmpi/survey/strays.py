"""Notice when a few stray redshifts, and not the survey, set the sample's volume."""

from __future__ import annotations

import math

import numpy as np

from fofmpi.progress import Progress
from fofmpi.survey.sample import Sample

MOST_STRAYS = 20  # or a hundredth of the sample, if that is fewer
LEAST_CHANGE = 0.05  # of the volume, which is under 2% of a length
# The gap before the strays, in mean gaps between the galaxies next to it.
_WIDE_GAP, _NEIGHBOURS = 50, 20


def range_without_strays(sample: Sample, progress: Progress) -> tuple[float, float]:
    """Warn of strays at an end that no limit sets, and return the range that the rest span."""
    low, high = ends = sample.z_range()
    if low < high and sample.selection.z_max is None:
        high = _end_of_the_rest(sample, ends, True, progress)
    if low < high and sample.selection.z_min is None:
        low = _end_of_the_rest(sample, (low, high), False, progress)
    return low, high


def _end_of_the_rest(
    sample: Sample, ends: tuple[float, float], is_far: bool, progress: Progress
) -> float:
    cosmology, world, z = sample.cosmology, sample.table.world, sample.columns["z"]
    end, most = ends[is_far], min(MOST_STRAYS, sample.count // 100)
    inner, outer = cosmology.distance(ends) ** 3
    step = LEAST_CHANGE * (outer - inner)
    edge = cosmology.redshift(np.cbrt(outer - step if is_far else inner + step))
    if (
        not 0
        < world.sum(np.count_nonzero((z >= edge if is_far else z <= edge) & sample.kept))
        <= most
    ):
        return end
    outwards, count = (1 if is_far else -1), most + _NEIGHBOURS + 1
    mine = np.sort(_highest(outwards * z[sample.kept], count))
    last = outwards * np.sort(np.concatenate(world.gather(mine)))[::-1][:count]
    gaps = np.abs(np.diff(cosmology.distance(last) ** 3))
    strays = int(np.argmax(gaps[:most])) + 1
    if gaps[strays - 1] < max(_WIDE_GAP * gaps[strays : strays + _NEIGHBOURS].mean(), step):
        return end
    rest = float(last[strays])
    ratio = (outer - inner) / (outer - inner - gaps[:strays].sum())
    _, place = sample.table.first_where(sample.kept & (z == last[0]))
    digits = 3 - math.floor(math.log10(rest))
    limit = (math.ceil if is_far else math.floor)(round(rest * 10**digits, 6)) / 10**digits
    who, them = ("One galaxy lies", "it") if strays == 1 else (f"{strays} galaxies lie", "them")
    side, verb, flag = ("beyond", "end", "max") if is_far else ("in front of", "begin", "min")
    progress.warn(
        f"{who} far {side} the rest, which {verb} at z = {rest:.4g}: {place}, has "
        f"z = {last[0]:.4g}. That makes the volume {ratio:.3g} times as large, and lengths in mean "
        f"separations {ratio ** (1 / 3) - 1:.1%} longer. Any halo masses grow with the volume. "
        f"To leave {them} out, add --z-{flag} {limit:g}."
    )
    return rest


def _highest(values: np.ndarray, count: int) -> np.ndarray:
    return values if len(values) <= count else np.partition(values, -count)[-count:]
