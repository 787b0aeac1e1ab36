"""The examples check their own answers. This runs them."""

import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
@pytest.mark.quick_cases(2)
def test_example(example):
    assert subprocess.check_output([sys.executable, "-W", "error", example], text=True).strip()
