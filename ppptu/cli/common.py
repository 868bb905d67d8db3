"""What the commands share: their readers' options, the roads, and ways of printing."""

import os
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ppptu._support.files import protect_inputs
from ppptu.errors import InputError
from ppptu.readers import read_network
from ppptu.roads import Network


def options_of(args: Namespace, reader: str) -> dict[str, Any]:
    """Collect the keywords of one reader."""
    named = ((name.partition("."), value) for name, value in vars(args).items())
    return {key: value for (group, _, key), value in named if key and group == reader}


def load_network(args: Namespace) -> tuple[Network, dict[str, int]]:
    return read_network(args.roads, **options_of(args, "roads"))


def protect(outputs: list[Path], fixes: str, *others: str) -> None:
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


def count(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def print_counts(title: str, counts: Mapping[str, int]) -> None:
    if counts:
        print(f"{title}:")
    for reason, number in sorted(counts.items(), key=lambda item: -item[1]):
        print(f"  {number:9,}  {reason}")
