"""Before it makes anything, the Makefile says what the system lacks."""

import importlib.util
import runpy
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
check = runpy.run_path(str(ROOT / ".ci" / "prerequisites.py"))["main"]


def test_all_that_is_missing_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("CXX", "no-such-compiler -O2")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    monkeypatch.setattr(sysconfig, "get_paths", lambda: {"include": str(tmp_path)})
    with pytest.raises(SystemExit, match=r"apt install g\+\+ python3-venv python3-dev$"):
        check()


def test_an_old_python(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "version_info", (3, 9, 2))
        with pytest.raises(SystemExit, match=r"3\.10 or later"):
            check()


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["PYTHON=no-such-python"], "no-such-python was not found"),
        ([f"PYTHON={sys.executable}", "CXX=no-such-compiler"], "a C++ compiler"),
    ],
)
def test_make_stops_before_it_makes_anything(tmp_path, settings, message):
    command = ["make", "demo", f"VENV={tmp_path / 'venv'}", *settings]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode != 0
    assert message in result.stderr
    assert not list(tmp_path.iterdir())
