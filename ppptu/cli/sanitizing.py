"""The command `sanitize`: the only one that sees true positions."""

import math
from argparse import Namespace
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain

import pandas as pd

from ppptu import device, inputs, readers
from ppptu._support.csv_files import check_csv_name, write_csv
from ppptu._support.files import atomic
from ppptu._support.read_options import RoadOptions, RouteOptions
from ppptu.cli.common import count, load_network, options_of, print_counts, protect
from ppptu.errors import InputError
from ppptu.fixes import Traces
from ppptu.mechanisms import HiddenClock, as_mechanism
from ppptu.readers import overview, suffix_of
from ppptu.speed_map import RESOLUTIONS, Terms

_PEOPLE_SHOWN = 5
_CLOCK = ("round_s", "shift_s", "shift_days")


def sanitize(args: Namespace) -> None:
    given = {name: getattr(args, name) for name in device.OPTION_NAMES}
    device.check_options(args.mechanism, flags=True, **given)
    for kind, reader, source in (
        (RoadOptions, "roads", args.roads),
        (RouteOptions, "route", args.routes),
    ):
        if source is None:
            kind.of(options_of(args, reader)).check_unused("this mechanism")
    {"route-time": _send_reports, "speed-map": _publish_map}.get(args.mechanism, _send_fixes)(args)


def _publish_map(args: Namespace) -> None:
    protect([args.out], args.traces, args.roads)
    readers.check_map_name(args.out)
    reading = options_of(args, "traces")
    terms = Terms(args.central_epsilon, args.delta, args.protect, reading["timezone"] or "UTC")
    network, roads_dropped = load_network(args)
    parts = readers.read_in_parts(args.traces, whole_people=terms.protect == "person", **reading)
    sample = next(parts)
    published, counts, dropped = device.publish(chain([sample], parts), network, terms, args.seed)
    readers.write_speed_map(published, args.out)

    trips = count(counts["trips"], "trip")
    print(f"Read {count(counts['rows'], 'row')}, which hold {trips}. Keep these lines private.")
    print(*overview.of_fixes(sample, of=counts["trips"]), *overview.of_roads(network), sep="\n")
    print_counts("Rows left out", dropped)
    print_counts("Rows of roads left out", roads_dropped)
    print(f"{counts['used']:,} of the trips moved along the roads, and were used.")
    shown = int((published.resolution >= RESOLUTIONS.index("street")).sum())
    print(f"Traffic shows above the noise on {shown:,} of {count(len(network), 'link')}.")
    print(terms.guarantee(), "Each map of the same trips spends that again.")
    print(f"Wrote {args.out}")


def _send_reports(args: Namespace) -> None:
    protect([args.out], args.traces, args.roads, args.routes)
    check_csv_name(args.out)
    traces = readers.read_traces(args.traces, **options_of(args, "traces"))
    network, roads_dropped = load_network(args)
    routes = inputs.as_listed(args.routes, network, **options_of(args, "route"))
    how = {name: getattr(args, name) for name in ("local_epsilon", "seed", "person_cap")}
    reports = device.report(traces, routes, **how)
    readers.write_reports(reports, args.out)

    _print_read(traces, reports.dropped)
    print(*overview.of_roads(network), sep="\n")
    print_counts("Rows of roads left out", roads_dropped)
    withheld = traces.n_trips - len(reports.trip_ids)
    but = f", but for {withheld:,} over a person's cap," if withheld else ""
    print(f"Each trip{but} sent one report on {count(len(routes), 'route')}.")
    most = "" if args.person_cap is None else f", to at most {args.person_cap:g}"
    print(reports.randomiser.guarantee(), f"A person's trips add up{most}.")
    print(f"Wrote {args.out}")


def _send_fixes(args: Namespace) -> None:
    outputs = [path for path in (args.out, args.person_totals) if path]
    protect(outputs, args.traces)
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError(f"{args.out} is named by --out and --person-totals. Give each its own.")
    suffix_of(args.out)
    mechanism = as_mechanism(args.mechanism)
    if clock := {name: vars(args)[name] for name in _CLOCK if vars(args)[name] is not None}:
        hidden = mechanism if isinstance(mechanism, HiddenClock) else HiddenClock(mechanism, 0)
        mechanism = replace(hidden, **clock)
    traces = readers.read_traces(args.traces, **options_of(args, "traces"))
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
    released = device.release(
        traces,
        max_records=args.max_records,
        thinning=args.thinning,
        seed=args.seed,
        mechanism=mechanism,
        **budget,
    )
    totals = device.person_totals(traces, mechanism=mechanism, **budget)
    with ExitStack() as both:
        if args.person_totals:
            write_csv(totals.reset_index(), both.enter_context(atomic(args.person_totals)))
        readers.write_released(released, args.out)

    _print_read(traces, released.dropped)
    print(
        f"Released {count(len(released), 'fix', 'fixes')} of {count(released.n_trips, 'trip')}. "
        f"The noise moves a fix {released.noise.moment(1).mean():,.0f} m on average."
    )
    if (most := (released.epsilon[released.starts[:-1]] * released.counts).max()) < math.inf:
        print(mechanism.guarantee(float(most)))
    if len(totals):
        _print_people(totals, listed=bool(args.person_totals))
    print(f"Wrote {' and '.join(map(str, outputs))}")


def _print_read(traces: Traces, dropped: Mapping[str, int]) -> None:
    rows = len(traces) + sum(traces.dropped.values())
    print(f"Read {count(rows, 'row')}, which hold {count(traces.n_trips, 'trip')}.")
    print(*overview.of_fixes(traces), sep="\n")
    print_counts("Rows left out", dropped)
    if copies := len(device.copied_trips(traces)):
        print(f"Trips that repeat another's fixes, and so spend its ε again: {copies:,}.")


def _print_people(totals: pd.DataFrame, *, listed: bool) -> None:
    people = count(len(totals), "person", "people")
    print(f"Trips add up. Total ε per metre, for {people} (keep this private):")
    for person, trips, withheld, epsilon in totals.head(_PEOPLE_SHOWN).itertuples():
        capped = f", {withheld:,} withheld" if withheld else ""
        print(f"  {epsilon:9.4g}  {str(person)!r}: {count(trips, 'trip')}{capped}")
    if len(totals) > _PEOPLE_SHOWN:
        remedy = "" if listed else " --person-totals FILE lists everyone."
        print(f"  These are the largest; the median is {totals['epsilon'].median():.4g}.{remedy}")
