"""Neither the vector instructions nor the rounds in which groups are written show in a result."""

import platform

import numpy as np
import pytest

import fofmpi

from support import example, launch

pytestmark = pytest.mark.filterwarnings("ignore::fofmpi.FofmpiWarning")

LEVELS = ["portable", "avx2", "avx512"]
EVERY_KERNEL = """
import sys, warnings, fofmpi
from fofmpi.kernels.strips import instruction_set
warnings.simplefilter("ignore")
table, mock, stem = sys.argv[1:]
fofmpi.find_groups(table, f"{stem}-rich.h5", preset="huchra82")
fofmpi.find_groups(mock, f"{stem}-own.h5", flux_limited=True)
fofmpi.find_groups(mock, f"{stem}-halo.h5", method="halo", sample=2)
fofmpi.sweep(mock, f"{stem}-sweep.h5", sample=2, scan="no")
print(instruction_set())
"""


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return example.save(tmp_path_factory.mktemp("bits") / "in.h5", example.clustered(40_000))


def test_every_instruction_set_gives_the_same_bits(table, small_mock, tmp_path):
    used = []
    for level in LEVELS:
        arguments = "-c", EVERY_KERNEL, table, small_mock, tmp_path / level
        done = launch.finish(launch.start(*arguments, env={"FOFMPI_SIMD": level}))
        assert done.returncode == 0, done.stderr
        used.append(done.stdout.strip())
    best = LEVELS.index(used[-1])
    assert used == [LEVELS[min(it, best)] for it in range(len(LEVELS))]
    assert best == 0 or platform.machine() == "x86_64"
    for kind in ("rich", "own", "halo", "sweep"):
        first, *others = (tmp_path / f"{level}-{kind}.h5" for level in LEVELS)
        assert [launch.differing(first, other) for other in others] == [[], []]


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("ranks", "least", "way"), [(None, 1, "auto"), (2, 4, "mpi"), (9, 2, "auto")]
)
def test_groups_written_in_many_rounds_are_those_of_one(table, tmp_path, ranks, least, way):
    arguments = "find", table, "--preset", "theory", "--min-members", least, "--halo-masses", "-o"
    whole = launch.summary(*arguments, tmp_path / "whole.h5")
    small = {"FOFMPI_PIECE_BYTES": str(40_000 // (ranks or 1)), "FOFMPI_IO": way}
    in_rounds = launch.summary(*arguments, tmp_path / "rounds.h5", ranks=ranks, env=small)
    assert launch.differing(tmp_path / "whole.h5", tmp_path / "rounds.h5") == []
    counted = [name for name in whole if name.startswith(("n_groups", "largest"))]
    assert counted
    assert [in_rounds[it] for it in counted] == [whole[it] for it in counted]


def test_a_calibration_judges_the_groups_of_all_rounds_together(small_mock, monkeypatch):
    calibration = fofmpi.calibrate(small_mock, sample=2, preset="theory")
    galaxies = fofmpi.read(small_mock).galaxies
    galaxies["stellar_mass"] **= 1.5
    galaxies["stellar_mass"] /= 1e5
    galaxies["abs_mag"] = np.where(np.arange(len(galaxies)) % 9, galaxies["abs_mag"], -28)
    whole = fofmpi.find_groups(galaxies, sample=2, calibration=calibration)
    monkeypatch.setenv("FOFMPI_PIECE_BYTES", "4096")
    in_rounds = fofmpi.find_groups(galaxies, sample=2, calibration=calibration)
    assert any("unlike any that it saw" in it for it in whole.summary["warnings"])
    assert in_rounds.summary["warnings"] == whole.summary["warnings"]
    for path, dataset in whole.datasets.items():
        np.testing.assert_array_equal(in_rounds.datasets[path].values, dataset.values, path)
