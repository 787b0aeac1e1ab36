"""What setup.py chooses to compile."""

import runpy
from pathlib import Path

import pytest

SETUP = Path(__file__).parents[1] / "setup.py"


@pytest.mark.skipif(not SETUP.exists(), reason="needs the sources")
@pytest.mark.filterwarnings("ignore")  # setuptools has its own, as it is imported
def test_every_platform_that_can_run_on_x86_gets_its_paths():
    pytest.importorskip("Cython")
    paths_of = runpy.run_path(str(SETUP))["cpu_paths_of"]
    for platform in "linux-x86_64", "win-amd64", "macosx-10.13-universal2":
        assert paths_of(platform) == [0, 1, 2]
    assert paths_of("macosx-11.0-arm64") == paths_of("linux-aarch64") == [0]
