"""Draw the figures for some of our files, and write the page."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from fofmpi.errors import InputError
from fofmpi.io.claim import make_folder, whole_file
from fofmpi.io.job import start_job
from fofmpi.io.result import input_paths
from fofmpi.report.opening import summarise
from fofmpi.report.page import figure_name, render
from fofmpi.report.panel import Plot
from fofmpi.report.saving import png_and_pdf
from fofmpi.report.sections import describe_files, read_records

_OUR_FIGURE = re.compile(r'href="figures/(\d+-[a-z-]+\.(?:png|pdf))"')


def make_report(
    files: Any,
    output: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    brief: bool = False,
    comm: Any = None,
) -> Path:
    """Write `index.html` and `figures/` in the folder `output`, and return the page's path.

    `files` are paths of fofmpi's own files, or results that were saved. Ranks share the drawing.
    `brief` leaves out a sweep's maps of each score in each bin.
    """
    listed = files if isinstance(files, list | tuple) else [files]
    paths = [path for file in listed for path in input_paths(file)]
    page = Path(output) / "index.html"
    with start_job("make_report", paths, None, overwrite, comm) as job:
        if not 0 < len(paths) == len(listed):
            raise InputError("A report is made from saved files. Give each result an output.")
        older = job.world.on_root(lambda: _older_figures(page, overwrite))
        records = read_records(paths)
        sections = describe_files(records)
        for section in sections if brief else ():
            section.plots = [plot for plot in section.plots if not plot.is_detail]
        plots = {
            figure_name(n, plot): plot for n, it in enumerate(sections, 1) for plot in it.plots
        }
        with job.progress.stage("draw"):
            mine = _shares(plots, job.world.size)[job.world.rank]
            drawn = job.world.gather_on_root({name: _draw(plots[name]) for name in mine})
        if job.world.is_root:
            images = {name: formats for part in drawn for name, formats in part.items()}
            folder = make_folder(page.parent / "figures")
            with whole_file(str(page), overwrite) as partial:
                shown = {name: formats["png"] for name, formats in images.items()}
                text = render(summarise(records), sections, shown)
                partial.write_text(text, encoding="utf-8", errors="backslashreplace")
                for name, formats in images.items():
                    for suffix, data in formats.items():
                        with whole_file(str(folder / f"{name}.{suffix}"), True) as figure:
                            figure.write_bytes(data)
            for name in older:
                if name.rpartition(".")[0] not in images:
                    (folder / name).unlink(missing_ok=True)
    return page


def _older_figures(page: Path, overwrite: bool) -> list[str]:
    if not page.is_file():
        return []
    if not overwrite:
        raise InputError(f"{page}: exists already. Add --overwrite to replace it.")
    return _OUR_FIGURE.findall(page.read_text(encoding="utf-8", errors="replace"))


def _shares(plots: dict[str, Plot], ranks: int) -> list[list[str]]:
    """The costliest first, each to the rank that has least to do."""
    shares: list[list[str]] = [[] for _ in range(ranks)]
    loads = [0.0] * ranks
    for name in sorted(plots, key=lambda it: -plots[it].cost):
        idlest = loads.index(min(loads))
        shares[idlest].append(name)
        loads[idlest] += plots[name].cost
    return shares


def _draw(plot: Plot) -> dict[str, bytes]:
    return png_and_pdf(plot.draw)
