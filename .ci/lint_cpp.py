"""Checks all of the C++ with clang-format and clang-tidy.

Usage: python .ci/lint_cpp.py FOLDER, where FOLDER has those two programs.
"""

import os
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))

from setup import find_struct_lines  # noqa: E402

CPU_PATHS = (0, 1, 2)


def files_ending_in(*suffixes: str) -> list[Path]:
    files = [*Path("rangecover").rglob("*"), *Path("benchmarks").glob("*")]
    return sorted(path for path in files if path.suffix in suffixes)


def units(scratch: Path) -> list[list[str]]:
    """Return each source for clang-tidy, with the compiler's options for it."""
    (scratch / "find_struct.inc").write_text(find_struct_lines())
    common = ["-std=c++17", "-Wall", "-Irangecover", f"-I{scratch}"]
    common += ["-isystem", numpy.get_include(), "-isystem", sysconfig.get_path("include")]

    # Only Cython includes some of the headers.
    headers = [path for path in files_ending_in(".h") if path.parts[0] == "rangecover"]
    includes = [f'#include "{header.resolve()}"\n' for header in headers]
    all_headers = scratch / "headers.cpp"
    all_headers.write_text("#include <Python.h>\n" + "".join(includes))

    listed = [[str(all_headers), "--", *common, "-DCPU_PATH=0"]]
    for source in files_ending_in(".cpp"):
        # The paths differ only in _kernels/simd, and the wide tree includes all of that.
        paths = CPU_PATHS if source.parent.name == "wide_tree" else CPU_PATHS[-1:]
        listed += [[str(source), "--", *common, f"-DCPU_PATH={path}"] for path in paths]
    return listed


def main(programs: Path) -> int:
    os.chdir(ROOT)
    sources = files_ending_in(".h", ".inc", ".cpp")
    statuses = [subprocess.call([programs / "clang-format", "--dry-run", "--Werror", *sources])]

    tidy = [programs / "clang-tidy", "--quiet", "--config-file=.clang-tidy"]
    tidy.append("--experimental-custom-checks")
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(os.cpu_count()) as pool:
        commands = [tidy + unit for unit in units(Path(scratch))]
        statuses += pool.map(subprocess.call, commands)
    return 1 if any(statuses) else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).resolve()))
