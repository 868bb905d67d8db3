"""What each command does. Each imports only what it needs, to start quickly."""

import math
import os
import warnings
from argparse import Namespace
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ppptu._support.files import atomic, protect_inputs
from ppptu.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from ppptu.fixes import Traces
    from ppptu.roads.network import Network
    from ppptu.server.algorithm1 import Step

_PEOPLE_SHOWN = _CAUSES_SHOWN = 5
_CLOCK = ("round_s", "shift_s", "shift_days")
_FOR_FIXES = ("epsilon", "person_cap", "person_totals", *_CLOCK)
_FOR_ROUTES = ("roads", "routes", "local_epsilon")
_LONG_TRIP_S = 12 * 3600


def sanitize(args: Namespace) -> None:
    timed = args.mechanism == "route-time"
    for name in _FOR_FIXES if timed else _FOR_ROUTES:
        if getattr(args, name) is not None:
            which = "does not apply to" if timed else "is only for"
            raise InputError(f"--{name.replace('_', '-')} {which} --mechanism route-time.")
    (_send_reports if timed else _send_fixes)(args)


def _send_reports(args: Namespace) -> None:
    from ppptu import device, inputs, readers
    from ppptu._support.csv_files import check_csv_name

    if any(getattr(args, name) is None for name in _FOR_ROUTES):
        raise InputError("--mechanism route-time needs --roads, --routes and --local-epsilon.")
    _protect([args.out], args.traces, args.roads, args.routes)
    check_csv_name(args.out)
    traces = readers.read_traces(args.traces, **_options(args, "traces"))
    network, roads_dropped = _network(args)
    routes = inputs.as_listed(args.routes, network, **_options(args, "route"))
    reports = device.report(traces, routes, local_epsilon=args.local_epsilon, seed=args.seed)
    readers.write_reports(reports, args.out)

    _print_read(traces, reports.dropped)
    _print_counts("Rows of roads left out", roads_dropped)
    print(f"Each trip sent one report on {_count(len(routes), 'route')}.")
    print(reports.randomiser.guarantee(), "A person's trips add up.")
    print(f"Wrote {args.out}")


def _send_fixes(args: Namespace) -> None:
    from ppptu._support.csv_files import write_csv
    from ppptu.device import person_totals, release
    from ppptu.mechanisms import HiddenClock, as_mechanism
    from ppptu.readers import read_traces, write_released
    from ppptu.readers.released import suffix_of

    outputs = [path for path in (args.out, args.person_totals) if path]
    _protect(outputs, args.traces)
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError(f"{args.out} is named by --out and --person-totals. Give each its own.")
    suffix_of(args.out)
    mechanism = as_mechanism(args.mechanism)
    if clock := {name: vars(args)[name] for name in _CLOCK if vars(args)[name] is not None}:
        hidden = mechanism if isinstance(mechanism, HiddenClock) else HiddenClock(mechanism, 0)
        mechanism = replace(hidden, **clock)
    options = _options(args, "traces")
    traces = read_traces(args.traces, **options)
    if args.epsilon is None and traces.trip_epsilon is None:
        raise InputError(
            f"{args.traces} gives its trips no ε of their own. Give --epsilon, such as 0.3."
        )
    if traces.person_ids is None and (args.person_totals or args.person_cap is not None):
        raise InputError(
            f"{args.traces} names no people, so there is no total to list or cap. "
            "Name their column with --person-column."
        )
    budget = {"epsilon": args.epsilon, "person_cap": args.person_cap}
    released = release(
        traces,
        max_records=args.max_records,
        thinning=args.thinning,
        seed=args.seed,
        mechanism=mechanism,
        **budget,
    )
    totals = person_totals(traces, **budget)
    with ExitStack() as both:
        if args.person_totals:
            write_csv(totals.reset_index(), both.enter_context(atomic(args.person_totals)))
        write_released(released, args.out)

    _print_read(traces, released.dropped)
    print(
        f"Released {_count(len(released), 'fix', 'fixes')} of {_count(released.n_trips, 'trip')}. "
        f"The noise moves a fix {released.noise.moment(1).mean():,.0f} m on average."
    )
    if (most := (released.epsilon[released.starts[:-1]] * released.counts).max()) < math.inf:
        print(mechanism.guarantee(float(most)))
    if len(totals):
        _print_people(totals, listed=bool(args.person_totals))
    print(f"Wrote {' and '.join(map(str, outputs))}")
    longest_s = traces.durations_s.max()
    if longest_s > _LONG_TRIP_S and not (options["split"] or options["gap_s"]):
        warnings.warn(
            f"The longest trip lasts {longest_s / 3600:,.0f} hours. If these are logs of many "
            "trips, cut them with --split gap or --split stop.",
            stacklevel=1,
        )


def _print_read(traces: "Traces", dropped: Mapping[str, int]) -> None:
    rows = len(traces) + sum(traces.dropped.values())
    print(f"Read {_count(rows, 'row')}, which hold {_count(traces.n_trips, 'trip')}.")
    _print_counts("Rows left out", dropped)


def _print_people(totals: "pd.DataFrame", *, listed: bool) -> None:
    people = _count(len(totals), "person", "people")
    print(f"Trips add up. Total ε per metre, for {people} (keep this private):")
    for person, trips, withheld, epsilon in totals.head(_PEOPLE_SHOWN).itertuples():
        capped = f", {withheld:,} withheld" if withheld else ""
        print(f"  {epsilon:9.4g}  {str(person)!r}: {_count(trips, 'trip')}{capped}")
    if len(totals) > _PEOPLE_SHOWN:
        remedy = "" if listed else " --person-totals FILE lists everyone."
        print(f"  These are the largest; the median is {totals['epsilon'].median():.4g}.{remedy}")


def estimate(args: Namespace) -> None:
    if args.step and args.method != "paper":
        raise InputError("--step is a setting of Algorithm 1. Add --method paper, or leave it out.")
    from ppptu import cluster, inputs, readers
    from ppptu.cli import results
    from ppptu.fixes import Release
    from ppptu.server import estimate_from, recommended

    _protect([args.out / name for name in results.FILES], args.fixes, args.roads, args.route)
    results.check_folder(args.out)
    options = _options(args, "fixes")
    in_parts = cluster.is_partitioned(args.fixes, args.scheduler)
    # Read first, as a mistake here should not have to wait for the roads to be prepared.
    released = None if in_parts else readers.read_release(args.fixes, **options)
    network, roads_dropped = _network(args)
    route = inputs.as_route(args.route, network, **_options(args, "route"))
    others, method, timezone = 0, args.method, options["timezone"] or "UTC"
    if released is None and method == "recommended":
        survey = cluster.Survey(args.fixes, network, route, scheduler=args.scheduler, **options)
        method = partial(recommended, model=survey.model())
        released, others = survey.on_route()
    elif released is None:
        released, others = cluster.trips_on_route(
            args.fixes, route, scheduler=args.scheduler, **options
        )
    step: Step = args.step or "euclidean"
    with inputs.naming(args.fixes):
        release = (
            released if isinstance(released, Release) else inputs.as_matches(released, network)
        )
        found = estimate_from(release, route, method=method, step=step, timezone=timezone)
    result = results.Results(
        found,
        step=step,
        other_trips=others,
        roads_dropped=roads_dropped,
        within_s=tuple(60 * minutes for minutes in args.within_min),
        sure=tuple(args.sure),
        by=args.by,
        timezone=timezone,
        inputs={role: _name(getattr(args, role)) for role in ("fixes", "roads", "route")},
    )
    written = results.write(result, args.out)

    summary = result.summary
    print(*result.sentences(), sep="\n")
    for caution in summary["cautions"]:
        print(f"Caution: {caution}")
    print(
        f"Used {summary['usable']:,} of {_count(summary['trips'], 'trip')} "
        f"(K_eff {summary['k_eff']:,.1f}) on a route of {route.length_m:,.0f} m."
    )
    _print_counts("Trips left out", summary["trips_left_out"])
    _print_counts("Rows of fixes left out", summary["rows_dropped"])
    _print_counts("Rows of roads left out", roads_dropped)
    print(f"Wrote {', '.join(written)} in {args.out}")


def predict(args: Namespace) -> None:
    from ppptu import api, readers
    from ppptu._support.csv_files import check_csv_name, write_csv

    _protect([args.out], args.fixes, args.roads, args.routes)
    check_csv_name(args.out)
    options = _options(args, "fixes")
    routes = readers.read_routes(
        args.routes, timezone=options["timezone"], **_options(args, "route")
    )
    network, roads_dropped = _network(args)
    table = api.predict(args.fixes, network, routes, scheduler=args.scheduler, **options)
    write_csv(table.round(4), args.out)

    refusals, about = table["refusal"][table["refusal"] != ""], table.attrs
    print(f"Fitted to {about['followed']:,} of {_count(about['trips'], 'trip')}.")
    print(f"Answered {len(table) - len(refusals):,} of {_count(len(table), 'route')}.")
    causes = refusals.str.replace(r"\d[\d,]*", "…", regex=True).value_counts()
    _print_counts("Routes refused", causes.head(_CAUSES_SHOWN).to_dict())
    _print_counts("Rows of fixes left out", about["dropped"])
    _print_counts("Rows of roads left out", roads_dropped)
    print(f"Wrote {args.out}")


def match(args: Namespace) -> None:
    from ppptu.cluster import match_partitions

    _protect([args.out], args.fixes, args.roads)
    network, roads_dropped = _network(args)
    counts = match_partitions(
        args.fixes, network, args.out, scheduler=args.scheduler, **_options(args, "fixes")
    )
    fixes, trips = _count(counts["fixes"], "fix", "fixes"), _count(counts["trips"], "trip")
    print(f"Matched {counts['matched']:,} of {fixes}, in {trips}.")
    _print_counts("Rows of fixes left out", counts["dropped"])
    _print_counts("Rows of roads left out", roads_dropped)
    print(f"Wrote {args.out}")
    if counts["matched"] < counts["fixes"] / 2:
        warnings.warn(
            f"Most fixes of {args.fixes} are near no road of {args.roads}. Check that both are for "
            "the same place, their CRS, and that the traces did not need --swap-xy.",
            stacklevel=1,
        )


def reproduce(args: Namespace) -> None:
    from ppptu.supplement import runner

    index = runner.reproduce(
        args.notebooks,
        data_dir=args.data,
        out_dir=args.out,
        quick=args.quick,
        params_dir=args.params,
        overrides=dict(args.parameter),
        scheduler=args.scheduler,
    )
    print(f"Open {index}")


def fetch(args: Namespace) -> None:
    from ppptu._support import locations
    from ppptu.cli import fetch

    fetch.fetch(args.datasets, locations.data_dir(args.data))


def _options(args: Namespace, reader: str) -> dict[str, Any]:
    """Collect the keywords of one reader."""
    named = ((name.partition("."), value) for name, value in vars(args).items())
    return {key: value for (group, _, key), value in named if key and group == reader}


def _network(args: Namespace) -> tuple["Network", dict[str, int]]:
    from ppptu._support.threads import map_in_threads
    from ppptu.inputs import naming
    from ppptu.readers import read_roads
    from ppptu.roads.network import Network

    roads = read_roads(args.roads, **_options(args, "roads"))
    with naming(args.roads):
        # Off the main thread, where Ctrl-C can crash numba as it hands back several arrays.
        return map_in_threads(Network, [roads])[0], roads.attrs["dropped"]


def _protect(outputs: list[Path], fixes: str, *others: str) -> None:
    """Refuse outputs that would replace an input, or be read with a folder of fixes next time."""
    # Through os.path, which takes text that cannot be a path, such as a long list of waypoints.
    paths = filter(os.path.exists, map(os.path.expanduser, (fixes, *others)))
    inputs = [Path(path) for path in paths]
    protect_inputs(outputs, [*inputs, *(f for p in inputs if p.is_dir() for f in p.iterdir())])
    folder = Path(os.path.realpath(os.path.expanduser(fixes)))  # noqa: PTH111
    for output in outputs:
        if folder.is_dir() and output.resolve().is_relative_to(folder):
            raise InputError(
                f"{output} would be read as part of {fixes} next time. Write it elsewhere."
            )


def _name(path: str) -> str:
    """Name an input without its folders, which a shared report should not show."""
    return Path(path).name.encode(errors="replace").decode()


def _count(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def _print_counts(title: str, counts: Mapping[str, int]) -> None:
    if counts:
        print(f"{title}:")
    for reason, count in sorted(counts.items(), key=lambda item: -item[1]):
        print(f"  {count:9,}  {reason}")
