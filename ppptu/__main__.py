"""Run the command line as `python -m ppptu`."""

import sys

from ppptu.cli import main

if __name__ == "__main__":
    sys.exit(main())
