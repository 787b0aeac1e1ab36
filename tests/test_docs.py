"""The Python in the README, the docs and the docstrings runs as shown, and their links resolve."""

import doctest
import re
from pathlib import Path

import pytest

import rangecover

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXTS = {page.name: page.read_text(encoding="utf-8") for page in PAGES}
TEXTS |= {name: getattr(rangecover, name).__doc__ for name in ("RangeArray", "RangeCover")}


@pytest.mark.parametrize("name", [name for name, text in TEXTS.items() if ">>>" in text])
def test_examples(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    given = {} if name.endswith(".md") else {name: getattr(rangecover, name)}
    examples = doctest.DocTestParser().get_doctest(TEXTS[name], given, name, name, 0)
    results = doctest.DocTestRunner().run(examples)
    assert results.attempted > results.failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\(([^)#]+)", TEXTS[page.name]):
        assert (page.parent / target).exists()
