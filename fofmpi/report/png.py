"""Write a PNG. Pillow tries five filters on each row, which is slower, and no smaller on plots."""

from __future__ import annotations

import struct
import zlib

import numpy as np

_METRES_AN_INCH = 0.0254


def encode_png(rgba: np.ndarray, dots: float) -> bytes:
    """`rgba` is opaque, and [row from the top, column, channel]. `dots` are to an inch."""
    height, width, _ = rgba.shape
    rows = np.zeros((height, 1 + 3 * width), np.uint8)  # each begins with its filter, 0 for none
    for channel in range(3):
        rows[:, 1 + channel :: 3] = rgba[..., channel]
    resolution = round(dots / _METRES_AN_INCH)
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0),  # 8 bits each of RGB
        b"pHYs" + struct.pack(">IIB", resolution, resolution, 1),
        b"IDAT" + zlib.compress(rows.data, 1),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(it) - 4) + it + struct.pack(">I", zlib.crc32(it)) for it in chunks
    )
