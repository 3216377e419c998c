"""What a run reports about its groups, and about how it shared out the work."""

from __future__ import annotations

from typing import Any

import numpy as np

from fofmpi.groups.linking import Linked
from fofmpi.io.job import Job
from fofmpi.parallel.exchange import Columns

PERCOLATED_FRACTION = 0.1
PERCOLATED_MEMBERS = 100
COINCIDENT_FLAG = 1
_SHOWN = ("group_id", "n_members", "ra", "dec", "z", "sigma_v", "mass_virial", "halo_mass")


class Census:
    """Counts this rank's listed groups, a batch at a time."""

    def __init__(self, by_size: np.ndarray) -> None:
        self._by_size, self._listed, self._coincident = by_size.tolist(), 0, 0
        self._largest: list[dict[str, Any]] = []  # of one group, or of none

    def add(self, groups: Columns) -> None:
        members = groups["n_members"]
        self._listed += len(members)
        self._coincident += int(np.count_nonzero(groups["flags"] & COINCIDENT_FLAG))
        if members.max(initial=0) > sum(it["n_members"] for it in self._largest):
            row = np.argmax(members)
            self._largest = [{name: groups[name][row].item() for name in _SHOWN if name in groups}]

    def record(self, galaxies: int, job: Job, by_halo: bool) -> dict[str, Any]:
        own = [self._listed, self._coincident, *self._by_size]
        sums, candidates = zip(*job.world.gather((own, self._largest)), strict=True)
        listed, coincident, singles, pairs, larger = np.sum(sums, axis=0).tolist()
        counts = {
            "n_groups": listed,
            "n_groups_with_singles": singles + pairs + larger,
            "n_groups_2_or_more": pairs + larger,
            "n_groups_3_or_more": larger,
        }
        if counts["n_groups"] == 0:
            return counts
        largest = max((it for part in candidates for it in part), key=lambda it: it["n_members"])
        members = largest["n_members"]
        if not by_halo and members >= max(PERCOLATED_FRACTION * galaxies, PERCOLATED_MEMBERS):
            job.progress.warn(
                f"The largest group holds {members / galaxies:.0%} of the galaxies. Unless this "
                "is the field of one cluster, that is percolation: shorten the lengths, or check "
                "the density."
            )
        if coincident:
            job.progress.warn(
                f"Members have exactly the same position in {coincident:,} of the groups (flag 1). "
                "If the input lists a galaxy twice, remove the copy, which counts as a member."
            )
        return counts | {f"largest_{name}": value for name, value in largest.items()}


def balance(linked: Linked) -> dict[str, float]:
    domain, world = linked.domain, linked.domain.world
    own = domain.route.received - domain.ghost_count
    mine = [own, domain.ghost_count, world.bytes_sent, linked.merge_entries]
    of_ranks = np.array(world.gather(mine))
    most, total = of_ranks.max(axis=0), of_ranks.sum(axis=0)
    return {
        "most_over_mean": most[0] * world.size / total[0],
        "ghost_fraction": total[1] / total[0],
        "most_galaxies": most[0],
        "most_ghosts": most[1],
        "most_bytes_sent": most[2],
        "most_merge_entries": most[3],
    }
