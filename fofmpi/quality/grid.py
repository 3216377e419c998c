"""Score every cell of a grid of linking lengths, from one search for links.

Groups nest as either length grows. So along each column of the grid, links are only ever added
to a forest, and a group is weighed again only if it has grown.
"""

from __future__ import annotations

import numpy as np

from fofmpi import sky
from fofmpi.cosmology import Cosmology
from fofmpi.groups.positions import Positions
from fofmpi.groups.scales import Scales
from fofmpi.groups.shells import plan_shells
from fofmpi.io.job import Job
from fofmpi.kernels import candidates, shells, strips
from fofmpi.parallel.domains import Domain
from fofmpi.parallel.exchange import Columns
from fofmpi.parallel.merge import Merger
from fofmpi.quality.matching import Matcher, node_order
from fofmpi.quality.options import ScopeOptions
from fofmpi.quality.scores import Scores, score
from fofmpi.quality.truth import Truth


def score_grid(
    truth: Truth,
    scales: Scales,
    b_perp: np.ndarray,
    b_par: np.ndarray,
    cosmology: Cosmology,
    scope: ScopeOptions,
    job: Job,
) -> Scores:
    """Every score, as [b_perp, b_par, ...]. Both axes must rise."""
    world, block = job.world, truth.columns
    with job.progress.stage("split"):
        lengths = scales.of(block).lengths(b_perp[-1], b_par[-1])
        domain = Domain(
            block["ra"],
            block["dec"],
            cosmology.distance(block["z"]),
            *lengths,
            world,
            block["anchor"],
        )
        local = domain.route.send_all(block)
        is_ghost = np.zeros(domain.route.received, bool)
        is_ghost[domain.shared.index[domain.shared.is_ghost]] = True
        order = node_order(local, is_ghost)
        local = {name: column[order] for name, column in local.items()}
        count = len(order) - domain.ghost_count
        own = {name: column[:count] for name, column in local.items()}
        matcher = Matcher(own, order[:count], scope, cosmology, world)
        boundary = _Boundary(domain, order, count)
    with job.progress.stage("link"):
        links = _useful_links(local, scales.of(local), b_perp, b_par, cosmology)
        forests = candidates.Forests(links, len(order), len(b_perp), len(b_par))
        del links
    with job.progress.stage("score"):
        true_multiplicity, columns = matcher.true_multiplicity(), []
        for _ in b_par:
            forests.next_column()
            matcher.kernel.forget_masses()
            cells = []
            for step in range(len(b_perp)):
                forests.add_step(step)
                cells.append(matcher.match(forests.parents, *boundary.join(forests.parents)))
            columns.append(score(cells, true_multiplicity, truth, world))
    return {path: np.stack([column[path] for column in columns], axis=1) for path in columns[0]}


def _useful_links(
    local: Columns, scales: Scales, b_perp: np.ndarray, b_par: np.ndarray, cosmology: Cosmology
) -> np.ndarray:
    if len(local["ra"]) < 2:
        return np.empty(0, candidates.LINK_DTYPE)
    distance, lengths = cosmology.distance(local["z"]), scales.lengths(b_perp[-1], b_par[-1])
    positions = Positions(
        local["ra"], local["dec"], distance, *lengths, scales.own, cosmology.hubble
    )
    plan = plan_shells(positions, set_aside_long=False)
    collector = candidates.LinkCollector(positions, plan, *shells.fill_strips(positions, plan))
    vectors = np.ascontiguousarray(sky.unit_vectors(local["ra"], local["dec"]).T)
    return collector.collect(b_perp, b_par, scales.as_rows(), vectors)


class _Boundary:
    """Names the groups that cross ranks, for nodes that are in another order than the domain's."""

    def __init__(self, domain: Domain, order: np.ndarray, own_count: int) -> None:
        self._shared, self._merger, self._own_count = domain.shared, Merger(domain.world), own_count
        self._rows = domain.rows[order]
        self._nodes = np.argsort(order)[domain.shared.index]

    def join(self, parents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Unite the pieces here that meet on other ranks. Return own roots and their labels."""
        roots = strips.roots_of(parents, self._nodes)
        labels = self._merger.merge(self._shared, self._rows[roots])
        labels, group = np.unique(labels, return_inverse=True)
        one_root = np.empty(len(labels), np.int64)
        one_root[group] = roots
        strips.unite_pairs(parents, roots, one_root[group])
        roots = strips.roots_of(parents, one_root)
        order = np.argsort(roots)[: np.count_nonzero(roots < self._own_count)]
        return roots[order], labels[order]
