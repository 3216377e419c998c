"""How text tables spell numbers, angles and missing values. The patterns suit re and Arrow."""

NUMBER = r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?|[iI]nf|INF|[iI]nfinity)"
SEXAGESIMAL = (
    r"(?P<sign>[+-]?) ?(?P<whole>\d{1,3})(?P<mark>[:hHdD° ]) ?(?P<minutes>\d{1,2}(?:\.\d*)?)"
    r"(?:[:mM'′ ] ?(?P<seconds>\d{1,2}(?:\.\d*)?)[sS\"″]?|[mM'′])?"
)
MISSING = ["", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "---", "..."]
MISSING += ["\\n", "?", "indef"]

MIXED_MARKS = (
    "where a comma or a point may be the decimal mark or may group thousands. "
    "Save numbers without grouping, and name the mark with --decimal."
)
