"""Builds the compiled modules. All else is in pyproject.toml."""

import os
from glob import glob

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

# RANGECOVER_SANITIZE=1 builds with bounds checks, AddressSanitizer and UndefinedBehaviorSanitizer.
SANITIZE = os.environ.get("RANGECOVER_SANITIZE") == "1"
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if SANITIZE else []

# GCC 12 crashes when its straight-line vectoriser meets the kernels, which need none.
OPTIMISED = ["-O2", "-ftree-vectorize", "-fno-tree-slp-vectorize", "-g0"]

# No -march: the vector paths switch their own targets. No fused multiply-add, so that every CPU
# rounds alike.
FLAGS = ["-std=c++17", "-ffp-contract=off", "-fvisibility=hidden", *SANITIZERS]
FLAGS += ["-O1", "-fno-inline", "-g1", "-fno-omit-frame-pointer"] if SANITIZE else OPTIMISED

DIRECTIVES = {
    "language_level": 3,
    "auto_pickle": False,
    "autotestdict": False,
    "binding": False,  # plain method descriptors, which the interpreter calls fastest
    "boundscheck": SANITIZE,
    "initializedcheck": SANITIZE,
}

KERNELS = "rangecover/_stores/kernels"


def extension(source: str) -> Extension:
    name = source.removesuffix(".pyx").replace("/", ".")
    return Extension(
        name,
        [source, *(sorted(glob(f"{KERNELS}/*.cpp")) if name == "rangecover._stores.lanes" else [])],
        depends=glob(f"{KERNELS}/*.h"),
        include_dirs=[KERNELS, numpy.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        extra_compile_args=FLAGS,
        extra_link_args=SANITIZERS,
        language="c++",
    )


BUILD = "build/sanitize" if SANITIZE else "build"
setup(
    ext_modules=cythonize(
        [extension(source) for source in sorted(glob("*/*.pyx") + glob("rangecover/*/*.pyx"))],
        build_dir=f"{BUILD}/cython",
        compiler_directives=DIRECTIVES,
    ),
    options={"build": {"build_base": BUILD}, "build_ext": {"parallel": os.cpu_count()}},
)
