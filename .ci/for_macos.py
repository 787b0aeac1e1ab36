"""Compiles every source for macOS, with Zig's Clang, and links nothing.

Usage, from the top of a checkout: for_macos.py MACHINE FOLDER..., where a Mac's headers are.
"""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path


def main(machine: str, *headers: str) -> None:
    sys.path.insert(0, ".")  # Cython's workers import setup.py
    import setup

    folder = Path("build", f"macos-{machine}")
    setup.write_if_new(folder / "find_struct.inc", setup.find_struct_lines())
    common = setup.write_if_new(folder / "common.h", setup.COMMON_HEADERS)
    compiler = [sys.executable, "-m", "ziglang", "c++", "-target", f"{machine}-macos"]
    compiler += [f"-I{include}" for include in (*headers, folder)]
    compiler += [*setup.FLAGS, "-include", str(common)]

    paths = setup.cpu_paths_of("macosx-11.0-universal2")
    jobs = {}
    for extension in setup.all_extensions():
        jobs |= setup.objects_of(extension, paths)

    def compile_one(name: str) -> None:
        output = folder / name.replace("/", "-")
        subprocess.run([*compiler, "-c", *jobs[name], "-o", str(output)], check=True)

    with ThreadPoolExecutor(setup.CORES) as pool:
        list(pool.map(compile_one, jobs))
    print(f"Compiled {len(jobs)} objects for macOS on {machine}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
