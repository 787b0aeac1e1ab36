"""Says what this system lacks to build the packages. An old Python must be able to run it."""

import importlib.util
import os
import shlex
import shutil
import sys
import sysconfig

OLDEST = (3, 10)


def has_compiler(variable, usual):
    command = os.environ.get(variable) or sysconfig.get_config_var(variable) or usual
    return shutil.which(shlex.split(command)[0]) is not None


def missing():
    """Return each thing that is missing, with the Debian package that has it."""
    headers = os.path.join(sysconfig.get_paths()["include"], "Python.h")
    needs = [
        ("a C++ compiler", "g++", has_compiler("CC", "cc") and has_compiler("CXX", "c++")),
        ("Python's ensurepip", "python3-venv", importlib.util.find_spec("ensurepip")),
        ("Python's headers", "python3-dev", os.path.exists(headers)),
    ]
    return [(thing, package) for thing, package, is_there in needs if not is_there]


def main():
    if sys.version_info < OLDEST:
        sys.exit(
            f"Python 3.10 or later is needed, and this is {sys.version.split()[0]}.\n"
            "Name a later one, as in: make PYTHON=python3.12"
        )
    lacking = missing()
    if lacking:
        things, packages = ", ".join(n[0] for n in lacking), " ".join(n[1] for n in lacking)
        sys.exit(f"Missing: {things}.\nOn Debian or Ubuntu: sudo apt install {packages}")


if __name__ == "__main__":
    main()
