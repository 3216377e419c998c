"""What lies around a group, from the looser groups that longer lengths find."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fofmpi.groups.linking import link_domain, split_sky
from fofmpi.groups.positions import Positions
from fofmpi.parallel.exchange import Columns
from fofmpi.parallel.grouping import Grouping
from fofmpi.parallel.world import World
from fofmpi.survey.sample import Sample

# The factors on the transverse and the line-of-sight length.
LOOSER = {"near": (1.5, 2.5), "wide": (3.0, 4.0)}


def surroundings(sample: Sample, block: Positions, world: World) -> Columns:
    """For each galaxy, its looser groups' sizes, and by how many dex their centrals outdo it."""
    columns, kept = sample.columns, sample.kept
    if "mass" in columns:
        merit = columns["mass"] if sample.log_mass else np.log10(columns["mass"])
    else:
        merit = -0.4 * columns.get("mag", np.zeros(len(kept)))
    found: Columns = {}
    for name, (across, along) in LOOSER.items():
        looser = replace(block, link_perp=across * block.link_perp, link_par=along * block.link_par)
        domain = split_sky(looser, world)
        labels = domain.route.send_back(
            link_domain(domain, looser.sent_by(domain.route)).labels, -1
        )
        groups = Grouping(labels[kept], world)
        size, deficit = np.zeros(len(kept), np.int64), np.zeros(len(kept))
        size[kept] = groups.count(np.ones(np.count_nonzero(kept), bool))
        deficit[kept] = np.nan_to_num(groups.reduce(np.fmax, merit[kept]) - merit[kept])
        found |= {f"n_{name}": size, f"deficit_{name}": deficit}
    return found
