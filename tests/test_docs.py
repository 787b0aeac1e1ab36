"""The Python in the README, the docs and the docstrings runs as shown, and their links resolve."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import capndp
import rangecover
import rangecover.dask

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
TEXTS = {page.relative_to(ROOT).as_posix(): page.read_text(encoding="utf-8") for page in PAGES}

MODULES = rangecover, rangecover.dask, capndp
PUBLIC = {name: getattr(module, name) for module in MODULES for name in module.__all__}
# Users are given these, and do not call them.
RESULTS = {"Node", "BlockReport", "CoveringSolution", "InfeasibleError", "Solution", "Unmet"}
CALLS = {name: call for name, call in PUBLIC.items() if name not in RESULTS} | {
    f"{name}.{method}": getattr(kind, method)
    for name, kind in PUBLIC.items()
    if inspect.isclass(kind)
    for method in vars(kind)
    if not method.startswith("_") and callable(getattr(kind, method))
}


def run_examples(name, text, given):
    examples = doctest.DocTestParser().get_doctest(text, given, name, name, 0)
    results = doctest.DocTestRunner().run(examples)
    assert results.attempted > results.failed == 0


@pytest.mark.quick_cases(len(PAGES))
@pytest.mark.parametrize("name", [name for name, text in TEXTS.items() if ">>>" in text])
def test_examples(name, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path if name == "docs/tutorial.md" else ROOT)  # it writes a file
    run_examples(name, TEXTS[name], {})


@pytest.mark.parametrize("name", CALLS)
def test_each_public_call_has_a_signature_a_cost_and_an_example(name):
    assert inspect.signature(CALLS[name]).parameters
    assert "Cost: " in CALLS[name].__doc__
    run_examples(name, inspect.getdoc(CALLS[name]), dict(PUBLIC))


@pytest.mark.quick_cases(len(PAGES))
@pytest.mark.parametrize("name", TEXTS)
def test_links(name):
    for target, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", TEXTS[name]):
        linked = (ROOT / name).parent / target if target else ROOT / name
        assert linked.exists()
        if heading:
            titles = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
