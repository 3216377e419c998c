"""Draw a figure in the report's style, as a PNG and as a PDF."""

from __future__ import annotations

import io
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from fofmpi.report.font import small_font
from fofmpi.report.png import encode_png

PNG_DOTS, PDF_DOTS = 150, 300  # an inch; a PDF has them only in its images
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # else each drawing measures all that a title might run into
    "legend.fontsize": 8,
    "text.hinting": "no_hinting",  # quicker, and of no use at these resolutions
    "mathtext.default": "regular",  # subscripts then need no second font
    "pdf.fonttype": 42,  # some journals refuse Type 3
    "pdf.compression": 1,
    "figure.facecolor": "white",
    "image.composite_image": False,  # else a PDF resamples all the maps into one image
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.bbox": "standard",
}


def report_style() -> AbstractContextManager[None]:
    return mpl.rc_context(_STYLE | {"font.family": small_font()})


def png_and_pdf(draw: Callable[[], Figure]) -> dict[str, bytes]:
    with report_style():
        figure = draw()
        return {"png": _png(figure), "pdf": _pdf(figure)}


def _png(figure: Figure) -> bytes:
    figure.set_dpi(PNG_DOTS)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return encode_png(np.asarray(canvas.buffer_rgba()), PNG_DOTS)


def _pdf(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="pdf", dpi=PDF_DOTS)
    return buffer.getvalue()
