"""Runs import-linter on all of both packages, though it reads only Python.

Each Cython or C++ file is given a stand-in that imports what the file imports or includes.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
RELATIVE_IMPORT = re.compile(r"^\s*from (\.[\w.]*) c?import \(?\s*(\w+)", re.MULTILINE)
HEADER_OF_A_FOLDER = re.compile(r'(?:#include|extern from) "(_\w+)/')


def imports_of(source: Path) -> str:
    text = source.read_text(encoding="utf-8")
    lines = [f"from {module} import {name}" for module, name in RELATIVE_IMPORT.findall(text)]
    lines += [f"import rangecover.{folder}" for folder in HEADER_OF_A_FOLDER.findall(text)]
    return "".join(f"{line}\n" for line in lines)


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        for name in ("rangecover", "capndp"):
            package = shutil.copytree(ROOT / name, Path(folder, name))
            for source in list(package.rglob("*")):
                if source.suffix in (".pyx", ".pxd", ".h", ".inc", ".cpp"):
                    source.with_name("__init__.py").touch()
                    with source.with_suffix(".py").open("a", encoding="utf-8") as stand_in:
                        stand_in.write(imports_of(source))
        linter = Path(sys.executable).with_name("lint-imports")
        shutil.copy(ROOT / "pyproject.toml", folder)
        return subprocess.call([linter], cwd=folder, env=os.environ | {"PYTHONPATH": folder})


if __name__ == "__main__":
    sys.exit(main())
