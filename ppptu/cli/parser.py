"""Declare the commands and their flags. Only the standard library is imported here."""

import argparse
import math
import os
import re
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, NoReturn

from ppptu._support.read_options import FixOptions, Options, RoadOptions, RouteOptions, TraceOptions
from ppptu.errors import InputError


def parse(words: Sequence[str]) -> argparse.Namespace:
    """Read a command line, without the program's name."""
    return parser().parse_args([_shielded(word) for word in words])


def _shielded(word: str) -> str:
    """Put a space before waypoints such as `-122.4,37.7;...`, which would pass for a flag."""
    return f" {word}" if re.match(r"-[\d.][\d.eE+-]*,", word) else word


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **keywords)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")

    def reader_flags(self, title: str, name: str, options: type[Options]) -> None:
        """Add a reader's options. They arrive as `name.keyword`, and as None unless given."""
        group = self.add_argument_group(title)
        for option in fields(options):
            keywords = dict(option.metadata)
            if not {"choices", "action"} & keywords.keys():
                keywords.setdefault("metavar", option.name.rpartition("_")[2].upper())
            flag = options.flag(option.name)
            group.add_argument(flag, dest=f"{name}.{option.name}", default=None, **keywords)


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version  # It would slow every `--help`.

        print(f"ppptu {version('ppptu')}")
        parser.exit()


def _number(text: str, below: float, need: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < below:
        raise argparse.ArgumentTypeError(f"{text!r} is not {need}")
    return value


def _minutes(text: str) -> float:
    return _number(text, 1e9, "a positive number of minutes")


def _probability(text: str) -> float:
    return _number(text, 1, "a probability between 0 and 1, such as 0.9")


def _path(text: str) -> Path:
    if not text:  # An unset shell variable must not stand for the current folder.
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path's raises on an unknown user)


def parser() -> argparse.ArgumentParser:
    """Return the parser."""
    top = _Parser(prog="ppptu", description="Travel times from GPS traces, with location privacy.")
    top.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = top.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, declare, summary in (
        ("sanitize", _sanitize, "thin true traces and add noise, so that they can be shared"),
        ("estimate", _estimate, "estimate a route's travel time from released fixes"),
        ("predict", _predict, "predict the time of many routes and departures from one fit"),
        ("match", _match, "match released fixes to roads, however many there are"),
        ("reproduce", _reproduce, "run the notebooks and write the supplement"),
        ("fetch", _fetch, "download the data sets that need no account"),
    ):
        description = f"{summary[0].upper()}{summary[1:]}."
        declare(commands.add_parser(name, help=summary, description=description))
    return top


def _sanitize(command: _Parser) -> None:
    command.usage = "%(prog)s TRACES --epsilon E --out FILE [options]"
    add = command.add_argument
    add("traces", metavar="TRACES", help="a file, folder or archive of GPS traces")
    add(
        "--epsilon",
        type=float,
        metavar="E",
        help="each trip's budget, per metre; inf adds no noise. Optional if trips have their own",
    )
    add("--out", type=_path, required=True, metavar="FILE", help=".csv, .csv.gz or .parquet")
    add("--max-records", type=int, default=10, metavar="N", help="fixes kept a trip (default: 10)")
    which = "how those fixes are chosen (default: even)"
    add("--thinning", choices=("even", "random"), default="even", help=which)
    add("--seed", type=int, metavar="S", help="for experiments only: it can undo the noise")
    add("--person-cap", type=float, metavar="E", help="the most that one person spends in all")
    add(
        "--person-totals",
        type=_path,
        metavar="FILE",
        help="write each person's total ε to this CSV, which must be kept private",
    )
    names = "planar-laplace (the default), whole-trip, hidden-clock, route-time or speed-map"
    add("--mechanism", metavar="NAME", help=names)
    add = command.add_argument_group("hiding the clock").add_argument
    add("--round-s", type=float, metavar="S", help="round times to this step")
    add("--shift-s", type=float, metavar="S", help="move each trip by about this many seconds")
    add("--shift-days", type=float, metavar="D", help="and by about this many whole days")
    add = command.add_argument_group("route times").add_argument
    add("--roads", help="a road network, also for a speed map")
    add("--routes", metavar="FILE", help="the published list: a layer with a line on each row")
    add("--local-epsilon", type=float, metavar="E", help="each trip's budget, which has no unit")
    add = command.add_argument_group("a speed map").add_argument
    add("--central-epsilon", type=float, metavar="E", help="the map's budget, which has no unit")
    add("--delta", type=float, default=1e-6, metavar="D", help="its δ (default: 1e-6)")
    whom = "whom it hides (default: trip)"
    add("--protect", choices=("trip", "person"), default="trip", help=whom)
    command.reader_flags("reading the traces", "traces", TraceOptions)
    command.reader_flags("reading the roads", "roads", RoadOptions)
    command.reader_flags("reading the routes", "route", RouteOptions)


def _estimate(command: _Parser) -> None:
    _fixes_and_roads(command, "--route ROUTE ", "DIR", "the folder for the results")
    add = command.add_argument
    shape = "a file with a line or points, or 'LON,LAT;LON,LAT;...'"
    add("--route", type=str.lstrip, required=True, help=shape)
    add(
        "--method",
        choices=("recommended", "paper"),
        default="recommended",
        help="paper is Algorithm 1 (default: recommended)",
    )
    add(
        "--step",
        choices=("euclidean", "route"),
        help="how --method paper measures a step between fixes (default: euclidean)",
    )
    repeated: dict[str, Any] = {"action": "append", "default": []}
    likely = "also say how likely arrival within B minutes is; may be repeated"
    add("--within-min", type=_minutes, metavar="B", help=likely, **repeated)
    sure = "also say how long to allow to be P sure, such as 0.95; may be repeated"
    add("--sure", type=_probability, metavar="P", help=sure, **repeated)
    add(
        "--by", choices=("hour", "weekday"), help="also answer for each, by the clock of --timezone"
    )
    command.reader_flags("reading the route", "route", RouteOptions)


def _predict(command: _Parser) -> None:
    _fixes_and_roads(command, "--routes FILE ", "FILE.csv", "the table of predictions")
    layer = "a layer with a line on each row, and optionally route_id and depart (ISO 8601)"
    command.add_argument("--routes", required=True, metavar="FILE", help=layer)
    command.reader_flags("reading the routes", "route", RouteOptions)


def _match(command: _Parser) -> None:
    _fixes_and_roads(command, "", "FILE", "a .parquet file")


def _reproduce(command: _Parser) -> None:
    add = command.add_argument
    add(
        "notebooks",
        nargs="*",
        metavar="NOTEBOOK",
        help="a number, part of a name, or 'paper' (default: all but the template)",
    )
    _data(command)
    where = "the folder for the supplement (default: ./results)"
    add("--out", type=_path, default="results", metavar="DIR", help=where)
    add("--quick", action="store_true", help="run small, to check that everything works")
    add("--params", type=_path, metavar="PATH", help="a YAML file of parameters, or a folder")
    add(
        "-p",
        "--parameter",
        nargs=2,
        type=str.lstrip,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter in each notebook that has it",
    )
    _scheduler(command)


def _fetch(command: _Parser) -> None:
    names = "creteil, bay-area, sf-dense, chicago, porto, taxis (by default all these) or example"
    command.add_argument("datasets", nargs="*", metavar="DATASET", help=names)
    _data(command)


def _fixes_and_roads(command: _Parser, question: str, out: str, holding: str) -> None:
    command.usage = f"%(prog)s FIXES --roads ROADS {question}--out {out} [options]"
    command.add_argument("fixes", metavar="FIXES", help="what `sanitize` wrote: a file or a folder")
    command.add_argument("--roads", required=True, help="a road network: a file or a folder")
    command.add_argument("--out", type=_path, required=True, metavar=out, help=holding)
    _scheduler(command)
    command.reader_flags("reading the fixes", "fixes", FixOptions)
    command.reader_flags("reading the roads", "roads", RoadOptions)


def _data(command: _Parser) -> None:
    where = "the data sets' folder (default: $PPPTU_DATA, else a per-user cache)"
    command.add_argument("--data", type=_path, metavar="DIR", help=where)


def _scheduler(command: _Parser) -> None:
    where = "run on this Dask cluster, such as tcp://HOST:8786"
    command.add_argument("--scheduler", metavar="ADDRESS", help=where)
