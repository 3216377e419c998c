"""Named linking lengths: the advice of Duarte & Mamon (2014), and the published pairs they list."""

from __future__ import annotations

from typing import NamedTuple


class Preset(NamedTuple):
    b_perp: float
    b_par: float
    source: str


GOALS = ("environment", "cosmography", "followup")
DEFAULT_PRESET = "environment"
PRESETS = {
    "environment": Preset(0.07, 1.1, "Duarte & Mamon 2014, for environment studies"),
    "cosmography": Preset(0.07, 2.5, "Duarte & Mamon 2014, for cosmography"),
    "followup": Preset(0.07, 5.0, "Duarte & Mamon 2014, for follow-ups"),
    "theory": Preset(0.11, 1.3, "Duarte & Mamon 2014, from theory"),
    "huchra82": Preset(0.23, 1.34, "Huchra & Geller 1982"),
    "ramella89": Preset(0.14, 1.9, "Ramella et al. 1989"),
    "trasarti98": Preset(0.13, 1.7, "Trasarti-Battistoni 1998"),
    "merchan02": Preset(0.14, 1.4, "Merchán & Zandivarez 2002"),
    "eke04": Preset(0.13, 1.43, "Eke et al. 2004"),
    "berlind06": Preset(0.14, 0.75, "Berlind et al. 2006"),
    "tago10": Preset(0.075, 0.75, "Tago et al. 2010"),
    "robotham11": Preset(0.06, 1.08, "Robotham et al. 2011"),
    "tempel14-19": Preset(0.11, 1.1, "Tempel et al. 2014, M_r < -19"),
    "tempel14-21": Preset(0.066, 0.67, "Tempel et al. 2014, M_r < -21"),
}
