"""Turn anyone's group labels into the lowest row of each group."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from fofmpi.parallel.grouping import Grouping
from fofmpi.parallel.world import World
from fofmpi.progress import Progress

_USUAL_FOR_ALONE = (-1, 0, -99, -999, -9999)


def lowest_rows(
    labels: np.ndarray,
    rows: np.ndarray,
    alone_label: object,
    what: tuple[str, str],
    world: World,
    progress: Progress,
) -> np.ndarray:
    """Blank labels and `alone_label` mean no group. `what` names the column and option."""
    alone = _equal_to(labels, "") | (labels != labels)
    if alone_label is not None:
        alone |= _equal_to(labels, alone_label)
    groups, lowest = Grouping(labels[~alone], world), rows.copy()
    found = groups.reduce_all(
        lowest=(np.minimum, rows[~alone]), size=(np.add, np.ones(np.sum(~alone), np.int64))
    )
    lowest[~alone] = found["lowest"]
    if alone_label is None:
        largest = world.max(found["size"].max(initial=0))
        own = [np.count_nonzero(_equal_to(labels, it)) for it in _USUAL_FOR_ALONE]
        total, *counts = world.sum([len(rows), *own])
        for label, count in zip(_USUAL_FOR_ALONE, counts, strict=True):
            # 0 is also the first of numbered groups, so it is doubted only when it stands out.
            if count > 1 and (label < 0 or (count == largest and count > 0.02 * total)):
                progress.warn(
                    f'{count:,} of {total:,} galaxies have the label {label} in "{what[0]}", and '
                    f'are scored as one group. If it means "no group", add {what[1]} {label}.'
                )
    return lowest


def _equal_to(labels: np.ndarray, value: object) -> np.ndarray:
    if labels.dtype.kind == "S":
        return labels == str(value).encode()
    for parse in (int, float):  # whole numbers first, since a float would round a large one
        with suppress(ValueError):
            return labels == parse(str(value))
    return np.zeros(len(labels), bool)
