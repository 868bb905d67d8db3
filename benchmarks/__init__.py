"""Measure ppptu beside fastmm. Run `python -m benchmarks --help`; see docs/performance.md."""
