"""Learn from a mock how the groups that a method finds relate to their true parents."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fofmpi.errors import InputError
from fofmpi.groups.calibration import MODELS, RICHNESS_STEPS, first_guess, observables, terms
from fofmpi.groups.find import FindOptions, find
from fofmpi.groups.transfer import LEARNT_ON
from fofmpi.haloes.quadratic import logistic
from fofmpi.io.columns import CALIBRATION
from fofmpi.io.job import Job, OutputPath, start_job
from fofmpi.io.output import Output
from fofmpi.io.result import Dataset, Result
from fofmpi.io.source import FormatOptions
from fofmpi.options import Options, option
from fofmpi.parallel.exchange import Columns, hashed
from fofmpi.parallel.world import World
from fofmpi.progress import Progress
from fofmpi.quality.evaluate import score_labels
from fofmpi.quality.labelled import read_labelled
from fofmpi.quality.options import EvaluateOptions, TruthOptions
from fofmpi.quality.teacher import Teacher

FEWEST_GROUPS, MOST_GROUPS = 300, 200_000
RICH, ENOUGH_HALOES = 15, 50
QUANTILES = 0.16, 0.5, 0.84
RIDGE = 3.0  # keeps products that few groups constrain near 0
FOLDS = 4
_ROUNDS = 25
_KEPT = [*LEARNT_ON, "inputs", "density", "b_perp", "b_par", "link_perp", "link_par", "goal"]
_KEPT += [*FormatOptions.names(), "where", "frame", "to_cmb", "mask_frame"]
_KEPT += ["method", "mass_definition", "sigma8", "flux_limited"]


@dataclass(frozen=True, kw_only=True)
class ModelOptions(Options):
    """The model"""

    light: str | None = option(
        None,
        str,
        "the total that it may use (the first that the mock has)",
        choices=("luminosity", "stellar_mass", "none"),
    )


@dataclass(frozen=True, kw_only=True)
class CalibrateOptions(FindOptions, TruthOptions, ModelOptions):
    """All the options of `calibrate`."""


def calibrate(
    table: Any,
    output: OutputPath = None,
    *,
    overwrite: bool = False,
    comm: Any = None,
    **options: Any,
) -> Result:
    """Fit the model that `find_groups(calibration=...)` applies, on a mock with true masses.

    The options are those of `fofmpi calibrate`. Give the selection, and the method or lengths, of
    the real survey.
    """
    with start_job("calibrate", [table, *options.values()], output, overwrite, comm) as job:
        chosen = CalibrateOptions.from_keywords(options)
        chosen = replace(chosen, neighbours=chosen.method != "halo", min_members=2)
        if chosen.photo_z is not None:
            job.progress.warn("A calibration learns from spectroscopic galaxies alone.")
        found = find(table, chosen, _in_memory(job))
        shared = {name: getattr(chosen, name) for name in TruthOptions.names()}
        # Groups near the limits stay in, since the survey's will be calibrated too.
        scope = EvaluateOptions(**shared, edge_margin=0, velocity_margin=0, min_members=2)
        taught: dict[str, Any] = {}
        if chosen.method == "halo":
            found, taught = _learn_membership(found, table, chosen, scope, job)
        scored = score_labels(found, table, scope, _in_memory(job), minds_edges=False)
        with job.progress.stage("fit"):
            if "groups/parent" not in scored.datasets or "column_true_mass" not in scored.meta:
                raise InputError(
                    "A calibration needs true masses (--true-mass), and stellar masses or "
                    "magnitudes."
                )
            groups, matches = (
                _thinned(it, found.meta["n_groups"], job.world) for it in (found, scored)
            )
            datasets, record = job.world.on_root(
                lambda: _fit(groups, matches, found.meta, chosen.light)
            )
            job.output.write_small(datasets)
        if record["n_rich_haloes"] < ENOUGH_HALOES:
            job.progress.warn(
                f"Groups of {RICH} or more members come from only {record['n_rich_haloes']} "
                "different haloes, so their masses may be biased by about 0.1 dex. Use a mock "
                "from a larger box."
            )
        return job.finish(
            "fofmpi calibration",
            {name: found.meta.get(name) for name in _KEPT} | record | taught,
        )


def _learn_membership(
    plain: Result, table: Any, options: CalibrateOptions, scope: EvaluateOptions, job: Job
) -> tuple[Result, dict[str, Any]]:
    """Write the models. Return the groups that they give, and what the record must say."""
    if options.light is not None:
        job.progress.warn("--light is not used: the halo method's masses rest on halo_mass.")
    # These steps repeat the warnings of those before and after them.
    quiet = replace(_in_memory(job), progress=Progress(speaks=False))
    with job.progress.stage("learn"):
        sample, truth, _ = read_labelled(plain, table, scope, quiet, minds_edges=False)
        teacher = Teacher(truth, job.world)
        found = find(table, replace(options, calibration=None), quiet, teacher)
        job.output.write_small(teacher.datasets)
    definition = found.meta["mass_definition"]
    if sample.table.origin.get("format") == "fofmpi mock" and definition != "200c":
        job.progress.warn(
            f"The mock's true groups and masses are those of 200c, so this learns those, not "
            f"{definition}. Leave --mass-definition out."
        )
    return found, teacher.record


def _in_memory(job: Job) -> Job:
    return replace(job, output=Output(job.world))


def _thinned(result: Result, total: int, world: World) -> Columns:
    """The same bounded choice of groups from either table, on the root."""
    block = {
        path.removeprefix("groups/"): it.values
        for path, it in result.datasets.items()
        if path.startswith("groups/")
    }
    chosen = hashed(block["group_id"]) < MOST_GROUPS / max(total, 1) * 2**32
    parts = world.gather_on_root({name: column[chosen] for name, column in block.items()})
    return {name: np.concatenate([part[name] for part in parts]) for name in block} if parts else {}


def _fit(
    groups: Columns, matches: Columns, meta: dict[str, Any], light: str | None
) -> tuple[dict[str, Dataset], dict[str, Any]]:
    light = "none" if meta["method"] == "halo" else light
    light = light or next(name for name in ("luminosity", "stellar_mass") if name in groups)
    if light != "none" and light not in groups:
        raise InputError(f"--light {light} needs a column that the mock does not have.")
    h = meta["h0"] / 100
    named = observables(groups, h, meta | {"light": light})
    found = np.array(list(named.values()))
    used = ~matches["flagged"] & np.isfinite(found).all(axis=0)
    log_mass = np.log10(matches["parent_mass"][used] * h)
    if (weighed := np.isfinite(log_mass)).sum() < FEWEST_GROUPS:
        raise InputError(
            f"Only {weighed.sum()} groups have a true mass, and {FEWEST_GROUPS} are needed. Use a "
            "larger mock."
        )
    found = found[:, used]
    mean, scale = found.mean(axis=1), np.maximum(found.std(axis=1), 1e-3)
    design = np.column_stack(
        list(terms((found - mean[:, None]) / scale[:, None], groups["n_members"][used]))
    )
    # The constant, the steps and the observables themselves are left all but free.
    free = design.shape[1] - len(mean) * (len(mean) + 1) // 2
    penalty = np.diag(np.where(np.arange(design.shape[1]) < free, 1e-3, RIDGE))

    is_fragment = 1.0 * (matches["status"][used] == b"fragment")
    wanted = (log_mass - first_guess(groups, h, meta)[used])[weighed]
    weights = _fit_masses(design[weighed], wanted, log_mass[weighed], penalty)
    weights += [
        _fit_fraction(design, it, penalty) for it in (is_fragment, matches["reliability"][used])
    ]
    arrays = {f"weights/{name}": it for name, it in zip(MODELS, weights, strict=True)}
    ranges = {
        "name": np.array(list(named), "S"),
        "mean": mean,
        "scale": scale,
        "low": found.min(axis=1),
        "high": found.max(axis=1),
    }
    arrays |= {f"observables/{name}": it for name, it in ranges.items()}
    errors = design[weighed] @ weights[1] - wanted
    record = {"light": light, "n_groups": int(used.sum()), "fragment_fraction": is_fragment.mean()}
    rich = weighed & (groups["n_members"][used] >= RICH)
    record["n_rich_haloes"] = len(np.unique(log_mass[rich]))
    record["training_scatter"] = np.ptp(np.quantile(errors, QUANTILES)) / 2
    return {path: Dataset(it, CALIBRATION[path]) for path, it in arrays.items()}, record


def _fit_masses(
    design: np.ndarray, wanted: np.ndarray, log_mass: np.ndarray, penalty: np.ndarray
) -> list[np.ndarray]:
    """A halo recurs in every copy of its box, so a fit flatters itself on its own groups.

    The outer quantiles are therefore moved until they hold for haloes that a fit has not seen.
    """
    _, halo, repeats = np.unique(log_mass, return_inverse=True, return_counts=True)
    penalty = penalty * np.mean(repeats[halo])
    weights = [_fit_quantile(design, wanted, it, penalty) for it in QUANTILES]
    for which in (0, 2):
        misses = np.empty(len(log_mass))
        for unseen in (halo % FOLDS == fold for fold in range(FOLDS)):
            fit = _fit_quantile(design[~unseen], wanted[~unseen], QUANTILES[which], penalty)
            misses[unseen] = wanted[unseen] - design[unseen] @ fit
        # Column 0 is the constant, and the next ones are the steps in richness.
        steps, moved = design[:, 1 : 1 + len(RICHNESS_STEPS)].sum(axis=1), 0.0
        for step in range(1 + len(RICHNESS_STEPS)):
            if np.count_nonzero(steps == step) >= 100:
                shift = np.quantile(misses[steps == step], QUANTILES[which])
                weights[which][step] += shift - moved
                moved = shift
    return weights


def _fit_quantile(
    design: np.ndarray, target: np.ndarray, fraction: float, penalty: np.ndarray
) -> np.ndarray:
    """Quantile regression, by reweighted least squares (Hunter & Lange 2000)."""
    weights = np.linalg.solve(design.T @ design + penalty, design.T @ target)
    push = (2 * fraction - 1) * design.sum(axis=0)
    for _ in range(_ROUNDS):
        scaled = design.T / np.maximum(np.abs(target - design @ weights), 1e-3)
        weights = np.linalg.solve(scaled @ design + 10 * penalty, scaled @ target + push)
    return weights


def _fit_fraction(design: np.ndarray, target: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """Logistic regression, by Newton's method with short steps."""
    weights = np.zeros(design.shape[1])
    for _ in range(_ROUNDS):
        chance = logistic(design @ weights)
        curvature = design.T * (chance * (1 - chance)) @ design + penalty
        step = np.linalg.solve(curvature, design.T @ (target - chance) - penalty @ weights)
        weights += step / max(np.abs(step).max(), 1)
        if np.abs(step).max() < 1e-6:
            break
    return weights
