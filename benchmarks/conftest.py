"""Runs contestants interleaved, and ends the run with a table of their ratios."""

import gc
import os
import platform
import statistics
import time
from pathlib import Path

import numpy as np
import pytest

from rangecover._stores import native

from .picture import TRADE_OFF, draw

TABLES = {}


def pytest_addoption(parser):
    parser.addoption("--picture", help="draw the trade-off in this file")
    parser.addoption(
        "--threads",
        choices=["one", "default"],
        default="one",
        help="hold every contestant to one thread, or leave each at its default",
    )


def pytest_configure(config):
    """polars and numba read these as they are imported, so one run cannot have it both ways."""
    if config.getoption("threads") == "one":
        os.environ.update(OMP_NUM_THREADS="1", POLARS_MAX_THREADS="1", NUMBA_NUM_THREADS="1")


@pytest.fixture
def report():
    """Add a row, given as a dict, to one of the tables that end the run."""
    return lambda table, row: TABLES.setdefault(table, []).append(row)


class Timings(dict):
    """The seconds that each contestant took in each round."""

    def seconds(self, name):
        return statistics.median(self[name])

    def ratio(self, rival, ours):
        """Return how many times faster `ours` is: the median over the rounds."""
        return statistics.median(a / b for a, b in zip(self[rival], self[ours], strict=True))


@pytest.fixture
def interleave(benchmark):
    """Time each contestant once a round, in an order that rotates.

    With `warm`, each timed run follows an untimed one, so that none is measured with a rival's
    data in its cache. `before` maps each name to a function that is run in the place of that one.
    """

    def run(contestants, rounds=11, warm=True, before=None):
        timings = Timings({name: [] for name in contestants})
        order = list(contestants)

        def one_round():
            for name in order:
                if warm:
                    (before or contestants)[name]()
                started = time.perf_counter()
                contestants[name]()
                timings[name].append(time.perf_counter() - started)
            order.append(order.pop(0))

        gc.collect()
        gc.disable()
        try:
            benchmark.pedantic(one_round, rounds=rounds)
        finally:
            gc.enable()
        benchmark.extra_info["seconds"] = {str(name): times for name, times in timings.items()}
        return timings

    return run


@pytest.fixture
def report_ratio(report):
    """Add how "ours" fared against a rival, on so many items, to the table of ratios."""

    def add(timings, work, rival, items):
        ratio = timings.ratio(rival, "ours")
        row = {
            "Work": work,
            "Rival": rival,
            "Ours, ns": f"{timings.seconds('ours') / items * 1e9:.1f}",
            "Rival, ns": f"{timings.seconds(rival) / items * 1e9:.1f}",
            "Times faster": f"{ratio:.2f}",
        }
        report("Ratios", row)

    return add


@pytest.fixture
def race(interleave, report_ratio):
    """Check that rivals give our answers, time them against us, and report the ratios.

    `rivals` maps a name to a function.
    `answer` turns what a function returns into what is compared, outside the timing.
    """

    def run(work, ours, rivals, items, answer=lambda result: result, rounds=11):
        expected = np.asarray(answer(ours()))
        for name, rival in rivals.items():
            if " random " in name:
                continue  # a floor answers another question
            theirs = np.asarray(answer(rival()))
            if expected.dtype.kind == "f":
                np.testing.assert_allclose(theirs, expected, rtol=1e-9, err_msg=name)
            else:
                np.testing.assert_array_equal(theirs, expected, err_msg=name)
        timings = interleave({"ours": ours} | rivals, rounds)
        for name in rivals:
            report_ratio(timings, work, name, items)

    return run


@pytest.fixture
def against(interleave, report, request):
    """Time us and some rivals that have been checked, and report our lead over the best in
    the table that the module's TITLE names."""

    table = request.module.TITLE

    def run(work, ours, rivals, count, rounds=5, warm=True):
        timings = interleave({"ours": ours} | rivals, rounds, warm)
        best = min(rivals, key=timings.seconds)
        row = {
            "Work": work,
            "Ours, ns": f"{timings.seconds('ours') / count * 1e9:,.1f}",
            "The best rival": best,
            "Its ns": f"{timings.seconds(best) / count * 1e9:,.1f}",
            "Times faster": f"{timings.ratio(best, 'ours'):.2f}",
        }
        report(table, row)

    return run


def name_cpu():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    fields = {name.strip(): value.strip() for name, _, value in (x.partition(":") for x in lines)}
    if "model name" not in fields:
        return platform.processor() or platform.machine()
    return (
        f"{fields['model name']} (family {fields.get('cpu family')}, model {fields.get('model')})"
    )


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter, config):
    path = native.use_cpu_path(native.CPU_PATHS[0])
    machine = f"{name_cpu()}, on the {path} path"
    terminalreporter.section(f"{machine}. Threads: {config.getoption('threads')}")
    if config.getoption("picture") and TRADE_OFF in TABLES:
        draw(TABLES[TRADE_OFF], machine).savefig(config.getoption("picture"), dpi=110)
    # The table of ratios comes last.
    for title, rows in sorted(TABLES.items(), key=lambda table: table[0] == "Ratios"):
        terminalreporter.section(title)
        lines = [list(rows[0]), *([str(cell) for cell in row.values()] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        for line in lines:
            cells = (cell.ljust(width) for cell, width in zip(line, widths, strict=True))
            terminalreporter.line(f"| {' | '.join(cells)} |")
