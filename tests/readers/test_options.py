import argparse
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

from ppptu._support.read_options import RoadOptions, RouteOptions, TraceOptions
from ppptu.readers.tables import limits

KINDS = TraceOptions, RoadOptions, RouteOptions
OPTIONS = [(kind.flag(option.name), option.metadata) for kind in KINDS for option in fields(kind)]
PAGE = Path(__file__).parents[2] / "docs" / "formats.md"


def test_all_the_flags_fit_one_parser():
    parser = argparse.ArgumentParser()
    for flag, keywords in OPTIONS:
        parser.add_argument(flag, **keywords)
    parsed = parser.parse_args(["--gap-s", "60", "--roads-swap-xy"])
    assert (parsed.gap_s, parsed.roads_swap_xy, parsed.swap_xy) == (60, True, False)


def test_the_options_load_no_heavy_library():
    code = "import sys, ppptu._support.read_options; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_page_lists_every_flag_and_limit():
    page = PAGE.read_text(encoding="utf-8")
    expected = [f"`{flag}" for flag, _ in OPTIONS]
    expected += [f"| {limit:,} " for limit in (*limits.LIMITS.values(), limits.PACKING_RATIO)]
    assert [text for text in expected if text not in page] == []
