"""The command line."""

import argparse
import io
import json
import os
import shutil
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from rangecover import __version__

from ._instance import Instance
from ._io.design_table import as_csv
from ._io.json_files import read_solution
from ._io.plot import require_matplotlib
from ._io.read import KILOMETRES, Sources, read_sources
from ._io.records import parse_number
from ._io.text import printable
from ._model.numbers import exact, plain, show_number
from ._solution import Solution
from ._solve import solve
from ._solver import METHODS
from ._verify import InfeasibleError, describe_cut, verify

PICTURES = ("png", "svg", "pdf")


def amount(text: str) -> Any:
    number = parse_number(text)
    if number is None or number < 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 0 up")
    return number


def make_parser() -> argparse.ArgumentParser:
    inputs = argparse.ArgumentParser(add_help=False)
    inputs.add_argument("network", metavar="NETWORK", help="a CSV, JSON, GML or GraphML file")
    inputs.add_argument("--demands", metavar="FILE", help="a CSV file of source,target,demand")
    inputs.add_argument(
        "--all-pairs", metavar="DEMAND", type=amount, help="a demand for every pair of nodes"
    )
    inputs.add_argument(
        "--catalogue",
        metavar="FILE",
        help="a CSV file of capacity,cost[,cost_per_km][,copies]: every link's options",
    )
    inputs.add_argument("--length-unit", choices=KILOMETRES, help="overrides the file's own unit")
    ways = inputs.add_mutually_exclusive_group()
    ways.add_argument("--directed", action="store_true", help="edges carry flow one way only")
    ways.add_argument("--undirected", action="store_true", help="edges carry flow both ways")

    parser = argparse.ArgumentParser(
        prog="capndp",
        description="Choose the cheapest edges such that each demand, on its own, is met.",
        epilog="Exit status: 0 solved or verified, 1 infeasible or violated, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"capndp {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{solve,verify}")
    # Without abbreviations, a new option cannot break a script that relied on one.
    solving = commands.add_parser(
        "solve", parents=[inputs], allow_abbrev=False, help="find a design"
    )
    solving.add_argument("--method", choices=METHODS, default="auto")
    solving.add_argument("--time-limit", metavar="S", type=amount, help="in seconds")
    solving.add_argument("--r", type=int, help="merge chords along the trees T_r")
    solving.add_argument("--seed", metavar="N", type=int, default=0)
    solving.add_argument("--json", action="store_true", help="print JSON in place of the summary")
    solving.add_argument("--out", metavar="FILE", help="save the solution: .json or .csv")
    solving.add_argument("--plot", metavar="FILE", help="save a picture: .png, .svg or .pdf")
    solving.set_defaults(run=run_solve)
    checking = commands.add_parser(
        "verify", parents=[inputs], allow_abbrev=False, help="check a design"
    )
    checking.add_argument("solution", metavar="SOLUTION", help="a file that --out or --json wrote")
    checking.set_defaults(run=run_verify)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    options = make_parser().parse_args(arguments)
    try:
        status: int = options.run(options)
        sys.stdout.flush()
        return status
    except InfeasibleError as error:
        if options.json:
            print(json.dumps({"status": "infeasible", "message": str(error)}))
        return complain(f"infeasible: {error}", 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0 if options.run is run_solve else 1
    except OSError as error:
        return complain(f"{error.filename}: {error.strerror}" if error.filename else str(error), 2)
    except (ValueError, ImportError) as error:
        return complain(str(error), 2)
    except KeyboardInterrupt:
        return complain("interrupted", 130)


def complain(message: str, status: int) -> int:
    print(f"capndp: {printable(message)}", file=sys.stderr)
    return status


def read_inputs(options: argparse.Namespace) -> Sources:
    files = options.network, options.demands, options.catalogue
    directed = True if options.directed else False if options.undirected else None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        sources = read_sources(*files, directed, options.length_unit)
    instance = sources.instance
    for warning in caught:
        complain(f"warning: {warning.message}", 0)
    if options.all_pairs is not None:
        # Demands around a cycle of the nodes imply all the others.
        nodes = instance.nodes
        cycle = [(nodes[k - 1], nodes[k], options.all_pairs) for k in range(len(nodes))]
        every = Instance(instance.edges, [*instance.demands, *cycle], instance.directed)
        every._add_nodes(nodes, instance._coordinates)
        every._has_catalogue = instance._has_catalogue
        return sources._replace(instance=every)
    if not instance.demands and not options.demands:
        message = f"{options.network} has no demands: give --demands or --all-pairs"
        if not options.network.lower().endswith(".json"):  # which may list none on purpose
            raise ValueError(message)
        complain(f"warning: {message}", 0)
    return sources


def run_solve(options: argparse.Namespace) -> int:
    # A mistake here should show before the solve, not after it.
    inputs = [path for path in (options.network, options.demands, options.catalogue) if path]
    for path in (options.out, options.plot):
        if path is not None:
            check_output(path, inputs)
            inputs.append(path)
    picture, out = (os.path.splitext(x or "")[1][1:].lower() for x in (options.plot, options.out))
    if out not in ("", "json", "csv"):
        complain(f"warning: {options.out} will hold JSON: a table's name must end in .csv", 0)
    if options.plot is not None:
        require_matplotlib()
        if picture not in PICTURES:
            raise ValueError(
                f"{options.plot}: the name of a picture must end in .png, .svg or .pdf"
            )

    sources = read_inputs(options)
    solution = solve(
        sources.instance,
        options.method,
        time_limit=None if options.time_limit is None else float(str(options.time_limit)),
        r=options.r,
        seed=options.seed,
        progress=sys.stderr.isatty(),
    )
    try:
        if out == "csv":
            write_whole(options.out, as_csv(sources, solution.edges))
        elif options.out is not None:
            write_whole(options.out, (solution.to_json() + "\n").encode())
    finally:
        print(solution.to_json() if options.json else solution)
    if options.plot is not None:
        write_whole(options.plot, render(solution, picture))
    return 0


def check_output(path: str, taken: list[str]) -> None:
    real = os.path.realpath(path)
    if os.path.isdir(real) or not os.path.isdir(os.path.dirname(real)):
        raise ValueError(f"{path}: cannot write there, as it is a folder or its folder is missing")
    if real in map(os.path.realpath, taken):
        raise ValueError(f"{path}: that would overwrite another file of this command")


def write_whole(path: str, data: bytes) -> None:
    """Replace a file in one step, so that it is never seen half written."""
    if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device
        with open(path, "wb") as stream:
            stream.write(data)
        return
    real = os.path.realpath(path)
    temporary = os.path.join(os.path.dirname(real), f".capndp-{os.urandom(8).hex()}")
    try:
        with open(temporary, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if os.path.exists(real):
            shutil.copymode(real, temporary)
        os.replace(temporary, real)
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None
    finally:
        with suppress(OSError):
            os.remove(temporary)


def render(solution: Solution, picture: str) -> bytes:
    from matplotlib.figure import Figure

    figure, data = Figure((9, 7), 130, layout="constrained"), io.BytesIO()
    solution.plot(figure.add_subplot())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(data, format=picture)
    return data.getvalue()


def run_verify(options: argparse.Namespace) -> int:
    instance = read_inputs(options).instance
    edges, stated = read_solution(options.solution, instance)
    unmet = verify(instance, edges)
    for source, target, demand, capacity, cut in unmet:
        print(
            printable(
                f"Unmet: {source!r} to {target!r} needs {demand}, and "
                f"{describe_cut(instance, cut)} carries {capacity}"
            )
        )
    cost = plain(sum(instance._costs[edge] for edge in set(edges)))
    verdict = f"Violated: {len(unmet)} unmet" if unmet else "Verified: every demand is met"
    print(f"{verdict}. The design costs {show_number(cost)}.")
    if stated is not None and exact(stated) != exact(cost):
        print(f"The file says that it costs {stated}: was it made from other inputs?")
    return 1 if unmet else 0
