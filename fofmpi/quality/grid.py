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
from fofmpi.quality.boundary import Boundary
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
        local = domain.route.send_all(block) | {"is_visitor": domain.visitors()}
        order = node_order(local, domain.ghosts())
        local = {name: column.take(order) for name, column in local.items()}
        count = len(order) - domain.ghost_count
        own = {name: column[:count] for name, column in local.items()}
        matcher = Matcher(own, order[:count], scope, cosmology, world, domain.ghost_count)
        boundary = Boundary(domain, order)
    with job.progress.stage("link"):
        links = _useful_links(local, scales.of(local), b_perp, b_par, cosmology)
        forests = candidates.Forests(links, len(order), len(b_perp), len(b_par))
        del links
    with job.progress.stage("score"):
        true_multiplicity, columns = matcher.true_multiplicity(), []
        for _ in b_par:
            cells = _match_column(forests.next_column(), len(b_perp), matcher, boundary)
            columns.append(score(cells, true_multiplicity, truth, world))
    return {path: np.stack([column[path] for column in columns], axis=1) for path in columns[0]}


def _match_column(
    forest: np.ndarray, steps: int, matcher: Matcher, boundary: Boundary
) -> list[Counts]:
    matcher.separate()
    boundary.start_column(forest)
    cells = []
    ends = np.searchsorted(forest["perp"], np.arange(1, steps, dtype=np.uint16))
    for step, links in enumerate(np.split(forest, ends)):
        matcher.unite(links["one"], links["other"])
        cells.append(matcher.match(*boundary.join(matcher, step)))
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
