"""Builds the compiled modules. All else is in pyproject.toml.

`python setup.py build_ext --inplace` compiles only what has changed. These variables change it:

RANGECOVER_THIS_CPU=1        leave out the CPU paths that this machine would not choose
RANGECOVER_WERROR=1          make the compiler's warnings errors
RANGECOVER_SANITIZE=1        add asserts, bounds checks, and the sanitizers of addresses and of
                             undefined behaviour
RANGECOVER_SANITIZE=thread   add asserts, bounds checks and ThreadSanitizer
"""

import gc
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError

THIS_CPU, WERROR = (os.environ.get(f"RANGECOVER_{name}") == "1" for name in ("THIS_CPU", "WERROR"))
SANITIZERS = {
    "1": ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"],
    "thread": ["-fsanitize=thread", "-Wno-tsan"],  # it warns that it cannot follow fences
}.get(os.environ.get("RANGECOVER_SANITIZE", ""), [])
SANITIZE = bool(SANITIZERS)
BUILD = Path("build", "sanitize" if SANITIZE else "")
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
WINDOWS = sys.platform == "win32"

# ---- What is built

# The C++ that a module needs beside its own source. A file whose name ends in `_simd.cpp` is
# compiled once for each CPU path.
BINARY_UPDATES = "_kernels/binary_tree/updates.cpp"
CPP_SOURCES = {
    "rangecover._stores.native": [
        "_kernels/wide_tree/kernels_simd.cpp",
        "_kernels/rows/kernels_simd.cpp",
        "_kernels/binary_tree/kernels.cpp",
        "_kernels/binary_tree/skipping.cpp",
        BINARY_UPDATES,
    ],
    "rangecover._stores.objects": [BINARY_UPDATES],
    "rangecover._borrowed.store": ["_borrowed/kernels_simd.cpp", BINARY_UPDATES],
    "rangecover._boxes.stores": ["_boxes/kernels_simd.cpp"],
    "rangecover._range_updates.stores": ["_range_updates/kernels_simd.cpp"],
    "rangecover._step_tree.store": ["_step_tree/steps.cpp"],
    "rangecover._windows.slider": ["_windows/kernels_simd.cpp", "_windows/summary_simd.cpp"],
}
# Cython writes its code for typed memoryviews here, and not in each module of capndp.
CYTHON_UTILITIES = "capndp._model.cython_utilities"

# These spend their time in calls of Python and of other modules. With -O1 they run as fast, and
# compile in half the time.
MOSTLY_CALLS = {CYTHON_UTILITIES} | {
    f"rangecover.{name}"
    for name in [
        "_cover",
        "_grid",
        "_lazy",
        "_series",
        "_steps",
        "_input.arrow_structs",
        "_keys.extents",
        "_keys.layout",
        "_items.base",
        "_items.empty_ranges",
        "_items.integers",
        "_range_updates.objects",
        "_range_updates.stores",
        "_search.farthest",
        "_search.search",
        "_search.series",
        "_step_tree.arguments",
        "_step_tree.scaling",
        "_step_tree.store",
        "_stores.objects",
        "_threads.team",
    ]
}

# ---- How

# GCC 12 crashes when its straight-line vectoriser meets the kernels, which need none.
OPTIMISED = ["-O2", "-ftree-vectorize", "-fno-tree-slp-vectorize", "-fno-math-errno", "-g0"]
OPTIMISED += ["-DNDEBUG", "-DCYTHON_WITHOUT_ASSERTIONS"]
OPTIMISED += ["-Wno-unused-variable"]  # Cython declares the temporaries of an assert all the same
CHECKED = [*SANITIZERS, "-O1", "-fno-inline", "-g1", "-fno-omit-frame-pointer", "-UNDEBUG"]
CHECKED += ["-Wno-maybe-uninitialized"]  # without inlining, GCC cannot see what fills an array

# No -march: the vector paths switch their own targets. No fused multiply-add, so that every CPU
# rounds alike.
FLAGS = ["-std=c++17", "-ffp-contract=off", "-fno-strict-aliasing", "-fvisibility=hidden"]
FLAGS += ["-Irangecover", f"-I{numpy.get_include()}", "-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION"]
FLAGS += ["-Wall", *["-Werror"] * WERROR, *(CHECKED if SANITIZE else OPTIMISED)]

LINK_FLAGS = list(SANITIZERS)
if WINDOWS:
    FLAGS += ["-DMS_WIN64=", "-fwrapv"]  # elsewhere, Python gives its own flags
    # GCC cannot align the stack for AVX there, and yet it would spill with aligned moves.
    FLAGS += ["-Wa,-muse-unaligned-vector-move"]
    FLAGS += ["-Wno-sign-compare"]  # Cython's own code has that where a long has 32 bits
    LINK_FLAGS += ["-static"]  # so that a wheel needs none of MinGW's DLLs

NEEDS_MINGW = """
rangecover cannot be compiled with MSVC, and MinGW-w64's g++ is not on the PATH.
Install MSYS2 from https://www.msys2.org, and run this in its shell:

    pacman -S mingw-w64-ucrt-x86_64-gcc

Then add C:\\msys64\\ucrt64\\bin to the PATH, and try again. A wheel needs no compiler.
"""

DIRECTIVES = {
    "language_level": 3,
    "auto_pickle": False,
    "autotestdict": False,
    "binding": False,  # plain method descriptors, which the interpreter calls fastest
    "freethreading_compatible": True,
    "initializedcheck": SANITIZE,
}

# To parse these takes longer than to compile a small module, so they are precompiled.
COMMON_HEADERS = """
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <numpy/arrayobject.h>
#include <algorithm>
#include <complex>
#include <condition_variable>
#include <numeric>
#include <thread>
#include <vector>
#ifdef __x86_64__
#include <immintrin.h>
#endif
"""
PRINT_BEST_PATH = """
#include <cstdio>
#include "_kernels/simd/cpu.h"
int main() { std::printf("%d", rangecover::usable_cpu_paths() - 1); }
"""


def write_if_new(path: Path, text: str) -> Path:
    """Leave a file that has this text alone, so that nothing is compiled again for it."""
    if not path.exists() or path.read_text() != text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return path


def find_struct_lines() -> str:
    """Return the body of `find_struct` in structs.inc: a line for each struct in the table."""
    table = Path("rangecover/_operations/table.py").read_text(encoding="utf-8")
    structs = sorted(set(re.findall(r'(?:Kernel\(\s*|checked=)"([^"]+)"', table)))
    return "".join(f'if (!std::strcmp(name, "{name}")) return use({name}());\n' for name in structs)


def is_up_to_date(output: Path, inputs: list[str]) -> bool:
    try:
        return max(map(os.path.getmtime, inputs)) <= output.stat().st_mtime
    except OSError:
        return False


def cpu_paths_of(platform: str) -> list[int]:
    """Return the CPU paths that a build for this platform can use, as cpu.h numbers them."""
    return [0, 1, 2] if re.search("x86_64|amd64|universal2", platform) else [0]


def objects_of(extension: Extension, paths: list[int]) -> dict[str, list[str]]:
    """Return the name of each of a module's objects, with its source and its options."""
    lighter = ["-O1"] * (extension.name in MOSTLY_CALLS)
    objects = {f"{extension.name}.o": [*extension.sources, *lighter]}
    for source in (f"rangecover/{name}" for name in CPP_SOURCES.get(extension.name, [])):
        if source.endswith("_simd.cpp"):
            objects |= {f"path{k}/{source}.o": [source, f"-DCPU_PATH={k}"] for k in paths}
        else:
            objects[f"{source}.o"] = [source]
    return objects


class IncrementalBuild(build_ext):
    """Compiles on every core, and only the sources that have changed or include what has.

    setuptools gives a whole module to one core, and knows nothing of headers.
    """

    def compile(self, source: Path | str, name: str, *options: str) -> str:
        """Make the file of this name in the folder of objects, and return its path."""
        output = self.objects / name
        rule = Path(f"{output}.d")  # here the compiler lists what it read, as for make
        includes = [f"-I{folder}" for folder in [*self.compiler.include_dirs, self.objects]]
        command = [*self.compiler.compiler_so_cxx, *includes, *FLAGS, *options, str(source)]
        command += ["-MMD", "-MF", str(rule), "-o", str(output)]
        inputs = [str(write_if_new(Path(f"{output}.command"), " ".join(command)))]
        if rule.exists():
            read = rule.read_text(encoding="utf-8").replace("\\\n", "").partition(": ")[2]
            listed = re.findall(r"(?:\\ |\S)+", read)
            if is_up_to_date(output, inputs + [path.replace("\\ ", " ") for path in listed]):
                return str(output)
        output.unlink(missing_ok=True)
        if subprocess.call(command):
            raise CompileError(f"{source} could not be compiled")
        return str(output)

    def cpu_paths(self) -> list[int]:
        """Return the paths to compile."""
        paths = cpu_paths_of(sysconfig.get_platform())
        if not THIS_CPU:
            return paths
        probe = self.compile(write_if_new(self.objects / "probe.cpp", PRINT_BEST_PATH), "probe")
        best = int(subprocess.check_output([probe]))
        # Those of an earlier build stay, so that all modules have the same paths.
        return [path for path in paths if path == best or (self.objects / f"path{path}").exists()]

    def build_extensions(self) -> None:
        # pip gives an editable build a new temporary folder each time, and this one lasts.
        self.objects = BUILD / f"objects{sysconfig.get_config_var('EXT_SUFFIX').rsplit('.', 1)[0]}"
        write_if_new(self.objects / "find_struct.inc", find_struct_lines())
        common = write_if_new(self.objects / "common.h", COMMON_HEADERS)
        if self.compiler.compiler_so_cxx.count("-arch") < 2:  # not for macOS's universal builds
            self.compile(common, "common.h.gch", "-x", "c++-header")

        paths = self.cpu_paths()
        needs = {extension.name: objects_of(extension, paths) for extension in self.extensions}
        jobs = {name: job for objects in needs.values() for name, job in objects.items()}

        def make(name: str) -> str:
            source, *options = jobs[name]
            return self.compile(source, name, "-c", "-include", str(common), *options)

        # The kernels take longest, so they go first.
        order = sorted(jobs, key=lambda name: not name.endswith(".cpp.o"))
        with ThreadPoolExecutor(CORES) as pool:
            made = dict(zip(order, pool.map(make, order), strict=True))

        # setuptools is left to link the modules whose objects have changed.
        for extension in self.extensions:
            objects = [made[name] for name in needs[extension.name]]
            extension.sources, extension.depends = [], objects
            extension.extra_objects = objects
            extension.language, extension.extra_link_args = "c++", LINK_FLAGS
        self.parallel = CORES
        super().build_extensions()

    def get_export_symbols(self, extension: Extension) -> None:
        """Cython marks them. On Windows, modules of one name would share a file of them."""

    def copy_extensions_to_source(self) -> None:
        """A module that is left from before a rename would hide a Python file of its name."""
        suffix = sysconfig.get_config_var("EXT_SUFFIX")
        for module in [
            path for name in ("rangecover", "capndp") for path in Path(name).rglob(f"*{suffix}")
        ]:
            module.unlink()
        super().copy_extensions_to_source()


def cythonized(package: str, checks_bounds: bool, utilities: str | None = None) -> list[Extension]:
    modules = [
        Extension(".".join(source.with_suffix("").parts), [str(source)], language="c++")
        for source in sorted(Path(package).rglob("*.pyx"))
    ]
    if utilities:
        modules.append(Extension(utilities, [f"{utilities.replace('.', '/')}.cpp"]))
    extensions = cythonize(
        modules,
        build_dir=str(BUILD / "cython"),
        compiler_directives=DIRECTIVES | {"boundscheck": checks_bounds},
        shared_utility_qualified_name=utilities,
        nthreads=CORES,
        quiet=True,
    )
    # Cython copies some headers there, and a copy is another file in spite of `#pragma once`.
    for header in list((BUILD / "cython").rglob("*.h")):
        header.unlink()
    return extensions


def all_extensions() -> list[Extension]:
    # rangecover indexes only lists and tuples, and another thread may shorten a user's list.
    return cythonized("rangecover", True) + cythonized("capndp", SANITIZE, CYTHON_UTILITIES)


if __name__ == "__main__":  # Cython's worker processes may import this file
    if WINDOWS and not shutil.which(shlex.split(os.environ.get("CXX", "g++"))[0]):
        sys.exit(NEEDS_MINGW)
    os.environ.setdefault("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1")  # GCC gains from huge pages
    gc.set_threshold(1_000_000)  # Cython would spend a third of its time in the collector
    setup(
        ext_modules=all_extensions(),
        cmdclass={"build_ext": IncrementalBuild},
        options={"build": {"build_base": str(BUILD), "compiler": "mingw32" if WINDOWS else None}},
    )
