"""Build each cython_ext/SUBJECT/NAME.pyx as fofmpi.kernels.NAME. pyproject.toml has the rest."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("cython_ext")
SUBJECTS = [str(folder) for folder in sorted(KERNELS.iterdir()) if folder.is_dir()]

# A fused multiply-add rounds differently, which would make results depend on the processor.
COMPILE_FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
COMPILE_FLAGS += ["-fno-strict-aliasing"]  # kernels view packed rows as several types
COMPILE_FLAGS += ["-fopenmp-simd"]  # only the hint that a loop vectorises: there are no threads

extensions = [
    Extension(
        f"fofmpi.kernels.{source.stem}",
        [str(source)],
        include_dirs=SUBJECTS,
        depends=[str(header) for header in sorted(KERNELS.glob("*/*.h"))],
        extra_compile_args=COMPILE_FLAGS,
    )
    for source in sorted(KERNELS.glob("*/*.pyx"))
]

# Cython's array views are most of each module's code, so one module holds them for all.
SHARED = Extension("fofmpi.kernels.shared", [], extra_compile_args=["-O1", "-g0"])
JOBS = min(os.cpu_count() or 1, 8)

setup(
    ext_modules=cythonize(
        [*extensions, SHARED],
        shared_utility_qualified_name=SHARED.name,
        nthreads=JOBS,
        build_dir="build",
        include_path=SUBJECTS,
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "cdivision": True,
            "initializedcheck": False,
            "auto_pickle": False,
            "binding": False,  # plain C functions take a fifth less time to compile
            "emit_code_comments": False,
        },
    ),
    options={"build_ext": {"parallel": JOBS}},
)
