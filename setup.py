"""Builds the compiled modules. All else is in pyproject.toml."""

import os
from concurrent.futures import ThreadPoolExecutor
from glob import glob
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# RANGECOVER_SANITIZE=1 builds with bounds checks, AddressSanitizer and UndefinedBehaviorSanitizer.
SANITIZE = os.environ.get("RANGECOVER_SANITIZE") == "1"
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if SANITIZE else []

# GCC 12 crashes when its straight-line vectoriser meets the kernels, which need none.
OPTIMISED = ["-O2", "-ftree-vectorize", "-fno-tree-slp-vectorize", "-fno-math-errno", "-g0"]

# No -march: the vector paths switch their own targets. No fused multiply-add, so that every CPU
# rounds alike.
FLAGS = ["-std=c++17", "-ffp-contract=off", "-fno-strict-aliasing", "-fvisibility=hidden"]
FLAGS += (
    [*SANITIZERS, "-O1", "-fno-inline", "-g1", "-fno-omit-frame-pointer"] if SANITIZE else OPTIMISED
)

DIRECTIVES = {
    "language_level": 3,
    "auto_pickle": False,
    "autotestdict": False,
    "binding": False,  # plain method descriptors, which the interpreter calls fastest
    "boundscheck": SANITIZE,
    "initializedcheck": SANITIZE,
}

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
NUMPY = Path(numpy.__file__).parent
KERNELS = "rangecover/_stores/kernels"
SOURCES = glob("rangecover/**/*.pyx", recursive=True) + glob("capndp/**/*.pyx", recursive=True)

# What some modules need beside their own source.
EXTRA_SOURCES = {
    "rangecover._stores.native": sorted(glob(f"{KERNELS}/*.cpp")),
    "rangecover._stores.borrowed": [f"{KERNELS}/pairs.cpp"],
    "rangecover._parts.handle": [f"{KERNELS}/pairs.cpp"],
    "rangecover._stores.objects": [f"{KERNELS}/pairs.cpp"],
    "rangecover._stores.windows": [f"{KERNELS}/pairs.cpp"],
}
EXTRA_LIBRARIES = {
    "rangecover._parts.searching": [
        f"{NUMPY}/random/lib/libnpyrandom.a",
        f"{NUMPY}/_core/lib/libnpymath.a",
    ]
}


def extension(source: str) -> Extension:
    name = source.removesuffix(".pyx").replace("/", ".")
    return Extension(
        name,
        [source, *EXTRA_SOURCES.get(name, [])],
        depends=glob(f"{name.split('.')[0]}/**/*.h", recursive=True),
        include_dirs=["rangecover", numpy.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        extra_objects=EXTRA_LIBRARIES.get(name, []),
        extra_compile_args=FLAGS,
        extra_link_args=SANITIZERS,
        language="c++",
    )


class BuildInParallel(build_ext):
    """Compiles each source once, on every core. setuptools gives a whole module to one core."""

    def build_extensions(self) -> None:
        compile_sources, jobs = self.compiler.compile, {}
        with ThreadPoolExecutor(CORES) as pool:

            def compile_in_pool(sources: list[str], **options: object) -> list[str]:
                for source in sources:
                    if source not in jobs:
                        jobs[source] = pool.submit(compile_sources, [source], **options)
                return [jobs[source].result()[0] for source in sources]

            self.compiler.compile, self.parallel = compile_in_pool, len(self.extensions)
            # The kernels take longest, so they go first.
            self.extensions.sort(key=lambda extension: -len(extension.sources))
            super().build_extensions()


def cythonized(folder: str) -> list[Extension]:
    extensions = cythonize(
        [extension(source) for source in sorted(SOURCES)],
        build_dir=folder,
        compiler_directives=DIRECTIVES,
        nthreads=CORES,
    )
    # Cython copies the headers there. To Clang a copy is another file, in spite of `#pragma once`.
    for header in list(Path(folder).rglob("*.h")):
        header.unlink()
    return extensions


BUILD = "build/sanitize" if SANITIZE else "build"
if __name__ == "__main__":  # Cython's worker processes may import this file
    setup(
        ext_modules=cythonized(f"{BUILD}/cython"),
        cmdclass={"build_ext": BuildInParallel},
        options={"build": {"build_base": BUILD}},
    )
