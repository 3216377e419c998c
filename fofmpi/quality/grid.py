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
from fofmpi.kernels import candidates, shells
from fofmpi.parallel.domains import Domain
from fofmpi.parallel.exchange import Columns
from fofmpi.quality.boundary import Boundary, Settled
from fofmpi.quality.matching import Counts, Matcher, node_order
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
        local = domain.send_marked(block)
        order = node_order(local, domain.ghosts())
        local = {name: column.take(order) for name, column in local.items()}
        count = len(order) - domain.ghost_count
        own = {name: column[:count] for name, column in local.items()}
        matcher = Matcher(own, order[:count], scope, cosmology, world, domain.ghost_count)
    with job.progress.stage("link"):
        links = _useful_links(local, scales.of(local), b_perp, b_par, cosmology)
        shape = len(b_perp), len(b_par)
        if len(b_perp) == 1:  # a lone row nests too, and so is taken as one column
            links["perp"], links["par"], shape = links["par"], 0, shape[::-1]
        boundary = Boundary(domain, order, links, shape[1])
        forests = candidates.Forests(links, len(order), *shape)
        del links
    with job.progress.stage("score"):
        true_multiplicity, columns = matcher.true_multiplicity(), []
        for column in range(shape[1]):
            forest = forests.next_column()
            ends = np.searchsorted(forest["perp"], np.arange(1, shape[0], dtype=np.uint16))
            steps = np.split(forest, ends)
            cells = _match_column(steps, boundary.settle(column, steps, matcher), matcher)
            columns.append(score(cells, true_multiplicity, truth, world))
    axis = 0 if len(b_perp) == 1 else 1
    return {path: np.stack([column[path] for column in columns], axis) for path in columns[0]}


def _match_column(
    steps: list[np.ndarray], settled: list[Settled], matcher: Matcher
) -> list[Counts]:
    matcher.separate()
    cells = []
    for links, cell in zip(steps, settled, strict=True):
        matcher.unite(links["one"], links["other"])
        matcher.unite(*cell.bridges)
        cells.append(matcher.match(cell.crossing))
    return cells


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
    return collector.collect(b_perp, b_par, scales.as_rows(), vectors, local["is_visitor"])
