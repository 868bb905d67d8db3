"""The commands that read a release: `estimate`, `predict` and `match`."""

import warnings
from argparse import Namespace
from pathlib import Path

from ppptu import readers
from ppptu._support.csv_files import check_csv_name, write_csv
from ppptu.cli.common import count, load_network, options_of, print_counts, protect
from ppptu.cluster import match_partitions
from ppptu.errors import InputError
from ppptu.evidence import Evidence
from ppptu.readers import one_of, overview
from ppptu.server import Step

_CAUSES_SHOWN = 5


def estimate(args: Namespace) -> None:
    if args.step and args.method != "paper":
        raise InputError("--step is a setting of Algorithm 1. Add --method paper, or leave it out.")

    from ppptu.cli import results  # It draws, and Matplotlib is slow to import.

    protect([args.out / name for name in results.FILES], args.fixes, args.roads, args.route)
    results.check_folder(args.out)
    evidence = Evidence(args.fixes, options_of(args, "fixes"), scheduler=args.scheduler)
    timezone = evidence.timezone
    route = one_of(
        readers.read_routes(args.route, timezone=evidence.zone, **options_of(args, "route"))
    )
    network, roads_dropped = load_network(args)
    step: Step = args.step or "euclidean"
    found = evidence.estimate(route, network, method=args.method, step=step)
    result = results.Results(
        found,
        step=step,
        other_trips=evidence.other_trips,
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
    used = f"{summary['usable']:,} of {count(summary['trips'], 'trip')} (K_eff {found.k_eff:,.1f})"
    used = "a speed map" if found.method == "speed_map" else used
    print(f"Used {used} on a route of {found.route.length_m:,.0f} m.")
    print_counts("Trips left out", summary["trips_left_out"])
    read = *evidence.lines(), *overview.of_roads(network), *overview.of_routes(route, timezone)
    print("What was read:", *read, sep="\n")
    print_counts("Rows of fixes left out", summary["rows_dropped"])
    print_counts("Rows of roads left out", roads_dropped)
    print(f"Wrote {', '.join(written)} in {args.out}")


def predict(args: Namespace) -> None:
    protect([args.out], args.fixes, args.roads, args.routes)
    check_csv_name(args.out)
    evidence = Evidence(args.fixes, options_of(args, "fixes"), scheduler=args.scheduler)
    routes = readers.read_routes(args.routes, timezone=evidence.zone, **options_of(args, "route"))
    network, roads_dropped = load_network(args)
    table = evidence.predict(routes, network)
    write_csv(table.round(4), args.out)

    refusals, about = table["refusal"][table["refusal"] != ""], table.attrs
    if "trips" in about:
        print(f"Fitted to {about['followed']:,} of {count(about['trips'], 'trip')}.")
    print(f"Answered {len(table) - len(refusals):,} of {count(len(table), 'route')}.")
    causes = refusals.str.replace(r"\d[\d,]*", "…", regex=True).value_counts()
    print_counts("Routes refused", causes.head(_CAUSES_SHOWN).to_dict())
    if cautioned := int((table["cautions"] != "").sum()):
        print(f"Read the column `cautions`: it is not empty for {count(cautioned, 'route')}.")
    listed = overview.of_routes(routes, evidence.timezone)
    print("What was read:", *about["read"], *overview.of_roads(network), *listed, sep="\n")
    print_counts("Rows of fixes left out", about["dropped"])
    print_counts("Rows of roads left out", roads_dropped)
    print(f"Wrote {args.out}")


def match(args: Namespace) -> None:
    protect([args.out], args.fixes, args.roads)
    network, roads_dropped = load_network(args)
    counts = match_partitions(
        args.fixes, network, args.out, scheduler=args.scheduler, **options_of(args, "fixes")
    )
    fixes, trips = count(counts["fixes"], "fix", "fixes"), count(counts["trips"], "trip")
    print(f"Matched {counts['matched']:,} of {fixes}, in {trips}.")
    print_counts("Rows of fixes left out", counts["dropped"])
    print_counts("Rows of roads left out", roads_dropped)
    print(f"Wrote {args.out}")
    if counts["matched"] < counts["fixes"] / 2:
        warnings.warn(
            f"Most fixes of {args.fixes} are near no road of {args.roads}. Check that both are for "
            "the same place, their CRS, and that the traces did not need --swap-xy.",
            stacklevel=1,
        )


def _name(path: str) -> str:
    """Name an input without its folders, which a shared report should not show."""
    return Path(path).name.encode(errors="replace").decode()
