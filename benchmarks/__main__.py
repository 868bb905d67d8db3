"""Measure ppptu beside fastmm on any road file, and print Markdown tables."""

import argparse
import os
import platform
import re
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib.metadata import version
from itertools import chain
from pathlib import Path

from benchmarks import commands, compare, scaling, search
from benchmarks.workload import Workload
from ppptu._support import locations
from ppptu._support.threads import cores
from ppptu.errors import PpptuError, require

_ALONE = {
    "cores": scaling.two_cores,
    "trips": scaling.more_trips,
    "model": scaling.the_model,
    "answer": scaling.one_answer,
    "map": scaling.speed_map,
    "city": scaling.larger_city,
    "taxis": scaling.all_taxis,
    "startup": commands.start_up,
    "paper": commands.whole_paper,
    "notebooks": commands.all_notebooks,
}
_PARTS = ("search", "fastmm", *_ALONE)
_LONG = ("paper", "notebooks")


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, 1 or more")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("roads", nargs="?", type=Path, help="a road file (default: sf-dense in the data folder)")
    add("--data", help="the data folder (default: $PPPTU_DATA)")
    usual = [part for part in _PARTS if part not in _LONG]
    add("--parts", nargs="+", choices=_PARTS, default=usual, help=f"default: all but {_LONG}")
    for flag, default, meaning in (
        ("--trips", 17_650, "trips to time"),
        ("--scored-trips", 1000, "simulated trips to measure accuracy on"),
        ("--searched-trips", 300, "other simulated trips to search fastmm's settings on"),
        ("--repeats", 3, "runs of each timing"),
        ("--limit-s", 3, "seconds after which a run of fastmm stops taking more trips"),
    ):
        add(flag, type=_positive, default=default, metavar="N", help=f"{meaning} ({default})")
    add("--against", type=Path, help="another checkout of ppptu, to time the commands beside")
    searches = Path(__file__).parent / "searches"
    add("--searches", type=Path, default=searches, help="the folder of recorded searches")
    add("--tables", type=Path, help="keep and reuse fastmm's tables here, which shortens its times")
    return parser


def _conditions(work: Workload) -> str:
    cpuinfo = Path("/proc/cpuinfo")
    models = re.findall(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else []
    memory_gb = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    load = os.getloadavg()[0]
    trips = "morning taxi fares" if work.has_fares else "simulated trips"
    return (
        f"{next(iter(models), platform.machine())}, {cores()} cores, {memory_gb:.0f} GB, "
        f"{platform.system()}, Python {platform.python_version()}, numba {version('numba')}; "
        f"load {load:.1f} at the start.\n"
        f"{len(work.network):,} directed links from {len(work.roads):,} roads; "
        f"{work.timed.n_trips:,} {trips} with {len(work.timed):,} fixes."
    )


def _beside_fastmm(work: Workload, options: argparse.Namespace) -> Iterator[str]:
    if not {"search", "fastmm"} & {*options.parts}:
        return
    with tempfile.TemporaryDirectory() as searched, tempfile.TemporaryDirectory() as measured:
        record = search.record_path(work, options.searches)
        trials = search.search(work, record, options.tables or Path(searched))
        if "search" in options.parts:
            yield from compare.search_tables(work, trials)
        if "fastmm" in options.parts:
            if options.tables:
                yield "With --tables, fastmm's preparation may be only the loading of its tables."
            tables_dir = options.tables or Path(measured)
            yield from compare.beside_fastmm(
                work, trials, tables_dir, repeats=options.repeats, limit_s=options.limit_s
            )


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    data_dir = locations.data_dir(options.data)
    roads = options.roads or data_dir / locations.SF_DENSE[0]
    work = Workload(roads, data_dir, options.trips, options.scored_trips, options.searched_trips)
    work = replace(work, against=options.against and options.against.absolute())
    alone = (part(work, options.repeats) for name, part in _ALONE.items() if name in options.parts)
    try:
        if {"search", "fastmm"} & {*options.parts}:
            require("fastmm", extra="benchmark", purpose="Measuring fastmm")
        for text in chain([_conditions(work)], _beside_fastmm(work, options), *alone):
            print(text, end="\n\n", flush=True)
    except PpptuError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
