"""What each command does."""

from argparse import Namespace


def reproduce(args: Namespace) -> None:
    from ppptu.publish import runner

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
    from ppptu.datasets import fetch, locations

    fetch.fetch(args.datasets, locations.data_dir(args.data))
