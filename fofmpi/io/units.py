"""Units as files spell them."""

from __future__ import annotations

import math
import re
import warnings

_NONE = {"", "-", "--", "---", "none", "dimensionless", "unitless"}
# The usual spellings, which spare importing astropy.
_FACTORS = {
    "deg": {
        **dict.fromkeys(["deg", "degree", "degrees", "degs", "°", "d:m:s", "dms"], 1.0),
        **dict.fromkeys(["rad", "radian", "radians"], 180 / math.pi),
        **dict.fromkeys(["h", "hr", "hour", "hours", "hourangle", "h:m:s", "hms"], 15.0),
    },
    "km/s": {"km/s": 1.0, "km / s": 1.0, "km s-1": 1.0, "km.s-1": 1.0, "km/sec": 1.0, "m/s": 1e-3},
    "solMass": dict.fromkeys(["solmass", "msun", "m_sun", "msol", "m☉"], 1.0),
    "Mpc": {"mpc": 1.0, "cmpc": 1.0, "kpc": 1e-3, "ckpc": 1e-3},
    "mag": dict.fromkeys(["mag", "mags", "abmag", "mag(ab)", "magnitude"], 1.0),
}


def tidy_unit(unit: object) -> str:
    text = unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit or "")
    text = text.strip().strip("\"'").strip()
    return "" if text.lower() in _NONE else text


def is_usual_unit(text: str) -> bool:
    return any(tidy_unit(text).strip("[]()").lower() in known for known in _FACTORS.values())


def factor_to(unit: str, target: str) -> float | None:
    """What turns `unit` into `target`: 1 if no unit is given, and None if nothing does."""
    unit = tidy_unit(unit)
    if not unit or unit == target:
        return 1.0
    if unit.lower() in _FACTORS.get(target, {}):
        return _FACTORS[target][unit.lower()]
    if scaled := re.fullmatch(r"(?:1(?:\.0*)?e|10(?:\^|\*\*)\{?)\+?(\d\d?)\}?[\s*]*(\D.*)", unit):
        factor = factor_to(scaled[2], target)
        return factor and factor * 10.0 ** int(scaled[1])
    from astropy import units

    for style in ("generic", "cds"):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return float(units.Unit(unit, format=style).to(target))
        except (ValueError, TypeError):
            continue
    return None


def split_logarithm(unit: str) -> tuple[bool, str]:
    """Whether a unit is that of a logarithm, as in dex(solMass) or [Msun], and of what."""
    match = re.fullmatch(r"(?:dex|log10|log|lg)\s*[(\[]?(.*?)[)\]]?|\[(.*)\]", unit, re.IGNORECASE)
    return (True, match[1] or match[2] or "") if match else (False, unit)


def split_little_h(unit: str) -> tuple[int, str]:
    """The power of h in a unit such as Msun/h or h^-2 Msun, and the rest of the unit."""
    power = r"(?:\^|\*\*)?[({]?(-?\d)[)}]?"
    match = re.search(rf"(/)?\s*\b(?:littleh|h)(?:{power})?(?![\w:])", unit)
    if not match:
        return 0, unit
    rest = (unit[: match.start()] + " " + unit[match.end() :]).strip(" .*")
    return int(match[2] or 1) * (-1 if match[1] else 1), rest
