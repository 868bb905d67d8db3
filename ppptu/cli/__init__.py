"""The command line. `parser` declares it, and `main` runs it and reports failures.

`sanitizing`, `answering` and `fetch` do the work. `results` and `report` write the folder of
`ppptu estimate`. Nothing but the standard library is imported until a command runs.
"""

import gc
import io
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from ppptu._support.locations import data_dir
from ppptu.cli.parser import parse
from ppptu.errors import PpptuError, PrivacyWarning

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Return 0, or 2 after printing one message about what went wrong."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Not every terminal can show an ε.
    # Imports leave no garbage, and looking for some takes a fifth of their time.
    usual, used_cache = gc.get_threshold(), os.environ.get("PPPTU_USE_CACHE", "")
    gc.set_threshold(200_000)
    try:
        args = parse(sys.argv[1:] if argv is None else argv)
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            warnings.simplefilter("always", PrivacyWarning)

            os.environ["PPPTU_USE_CACHE"] = "command"
            _run(args)
        sys.stdout.flush()
    except PpptuError as error:
        _say(f"error: {error}")
    except BrokenPipeError:
        # The reader left, as `head` does. Without this, Python would complain again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _say(f"error: {place}{error.strerror or error}. Check the path, its permissions and space.")
    except MemoryError:
        _say("error: Out of memory. Split the input, or give `estimate` a folder of Parquet files.")
    except (KeyboardInterrupt, SystemError) as error:
        if not _interrupted(error):
            raise
        _say("error: Interrupted. No output is half-written.")
    else:
        return 0
    finally:
        gc.set_threshold(*usual)
        os.environ["PPPTU_USE_CACHE"] = used_cache
    return 2


def _run(args: Namespace) -> None:
    """Import only what the command needs, to start quickly."""
    if args.command == "fetch":
        from ppptu.cli.fetch import fetch

        fetch(args.datasets, data_dir(args.data))
    elif args.command == "reproduce":
        from ppptu.supplement import reproduce

        index = reproduce(
            args.notebooks,
            data_dir=args.data,
            out_dir=args.out,
            quick=args.quick,
            params_dir=args.params,
            overrides=dict(args.parameter),
            scheduler=args.scheduler,
        )
        print(f"Open {index}")
    elif args.command == "sanitize":
        from ppptu.cli.sanitizing import sanitize

        sanitize(args)
    else:
        from ppptu.cli import answering

        getattr(answering, args.command)(args)


def _interrupted(error: BaseException | None) -> bool:
    """Whether Ctrl-C caused `error`. In compiled code it comes out wrapped in a SystemError."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def _say(message: str) -> None:
    print(f"ppptu: {message}", file=sys.stderr)
