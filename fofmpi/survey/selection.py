"""Which galaxies a sample keeps."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from fofmpi.constants import HIGHEST_REDSHIFT
from fofmpi.errors import InputError
from fofmpi.options import Options, option
from fofmpi.parallel.exchange import Columns


@dataclass(frozen=True, kw_only=True)
class SelectionOptions(Options):
    """Selection (rows outside it are labelled -1)"""

    z_min: float | None = option(
        None, float, "lowest redshift kept", least=0, most=HIGHEST_REDSHIFT
    )
    z_max: float | None = option(
        None, float, "highest redshift kept", above=0, most=HIGHEST_REDSHIFT
    )
    mag_limit: float | None = option(None, float, "faintest absolute magnitude kept", most=0)
    flux_limit: float | None = option(None, float, "faintest apparent magnitude kept", above=0)


@dataclass(frozen=True)
class Selection:
    z_min: float | None = None
    z_max: float | None = None
    mag_limit: float | None = None
    flux_limit: float | None = None

    def __post_init__(self) -> None:
        if self.z_min is not None and self.z_max is not None and self.z_min >= self.z_max:
            raise InputError(f"z_min ({self.z_min:.4g}) must be below z_max ({self.z_max:.4g}).")

    def narrow(self, kept: np.ndarray, columns: Columns) -> None:
        """Clear `kept` outside the limits. A missing magnitude meets no limit."""
        if self.z_min is not None:
            kept &= columns["z"] >= self.z_min
        for name, limit in [
            ("z", self.z_max),
            ("mag", self.mag_limit),
            ("app_mag", self.flux_limit),
        ]:
            if limit is not None:
                kept &= columns[name] <= limit

    def record(self) -> dict[str, Any]:
        return asdict(self)
