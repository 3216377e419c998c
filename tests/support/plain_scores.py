"""The scores by their definitions, with sets and loops."""

from collections import defaultdict

import numpy as np


def members(labels):
    groups = defaultdict(set)
    for row, label in enumerate(labels):
        groups[label].add(row)
    return [groups[label] for label in labels]


def centrals(labels, mass):
    """For each galaxy, the row of its group's most massive one."""
    return [min(group, key=lambda row: (-mass[row], row)) for group in members(labels)]


def mean(values):
    return np.mean(values) if len(values) else None


def plain_placements(extracted, true, mass, flagged):
    found, real = centrals(extracted, mass), centrals(true, mass)
    rows = [row for row in range(len(mass)) if not flagged[row]]
    scores = {"misplaced": mean([found[row] != real[row] for row in rows])}
    for kind, is_central in (("central", True), ("satellite", False)):
        said, are = (
            {row for row in rows if (it[row] == row) == is_central} for it in (found, real)
        )
        scores[f"{kind}_completeness"] = mean([row in said for row in are])
        scores[f"{kind}_purity"] = mean([row in are for row in said])
    return scores


def plain_scores(extracted, true, mass, flagged, min_members=3, min_partner=1):
    eg, tg = members(extracted), members(true)

    def centre(group):
        return min(group, key=lambda row: (-mass[row], row))

    def fine(group):
        return len(group) >= min_members and not any(flagged[row] for row in group)

    def holds_two(group, others):
        return (
            sum(centre(others[row]) == row and len(others[row]) >= min_partner for row in group) > 1
        )

    in_scope = [row for row in range(len(mass)) if fine(eg[row]) and fine(tg[row])]
    trues = [row for row in in_scope if centre(tg[row]) == row]
    found = [row for row in in_scope if centre(eg[row]) == row]
    primary = [row for row in trues if row in found]

    return plain_placements(extracted, true, mass, flagged) | {
        "true_groups": len(trues),
        "extracted_groups": len(found),
        "primary_groups": len(primary),
        "true_fragmented": mean([holds_two(tg[row], eg) for row in trues]),
        "true_merged": mean([holds_two(eg[row], tg) for row in trues]),
        "true_secondary": mean([row not in primary for row in trues]),
        "extracted_fragments": mean([row not in primary for row in found]),
        "extracted_merged": mean([holds_two(eg[row], tg) for row in found]),
        "completeness": mean([len(eg[row] & tg[row]) / len(tg[row]) for row in primary]),
        "reliability": mean([len(eg[row] & tg[row]) / len(eg[row]) for row in primary]),
    }
