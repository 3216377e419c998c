"""Draw a figure in the report's style, as a PNG and as a PDF."""

from __future__ import annotations

import io
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from fofmpi.report.font import small_font

PNG_DOTS, PDF_DOTS = 150, 250  # an inch; a PDF has them only in its images
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # else each drawing measures all that a title might run into
    "legend.fontsize": 8,
    "mathtext.default": "regular",
    "pdf.fonttype": 42,  # some journals refuse Type 3
    "pdf.compression": 1,
    "image.composite_image": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.bbox": "standard",
}


def report_style() -> AbstractContextManager[None]:
    family = small_font()
    return mpl.rc_context(_STYLE | {"font.family": family})


def png_and_pdf(draw: Callable[[], Figure]) -> dict[str, bytes]:
    png, pdf = io.BytesIO(), io.BytesIO()
    with report_style():
        figure = draw()
        figure.savefig(png, format="png", dpi=PNG_DOTS, pil_kwargs={"compress_level": 3})
        figure.savefig(pdf, format="pdf", dpi=PDF_DOTS)
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}
