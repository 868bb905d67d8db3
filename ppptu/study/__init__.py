"""Studies: the method run many times, as cached sweeps that resume and can use a cluster.

`bench` is the one loop that releases and judges, and every study here is a use of it. `score`,
`compare` and `choose_epsilon` work on any data, and `yardstick` draws random routes to test on.
`audit` tests a guarantee.
`Experiment` is the paper's procedure, `paper` holds its printed numbers, `claims` sets ours beside
them, and `summaries` makes the notebooks' tables.
"""

from ppptu.study import adversaries, claims, decoys, intervals, paper, summaries, yardstick
from ppptu.study.advice import choose_epsilon
from ppptu.study.audits import audit
from ppptu.study.experiment import Experiment, paper_experiments
from ppptu.study.scenarios import load_own, load_prepared
from ppptu.study.scoring import compare, score
from ppptu.study.sweep import rng_for
from ppptu.study.verdicts import VERDICTS, in_words, scorecard

__all__ = [
    "VERDICTS",
    "Experiment",
    "adversaries",
    "audit",
    "choose_epsilon",
    "claims",
    "compare",
    "decoys",
    "in_words",
    "intervals",
    "load_own",
    "load_prepared",
    "paper",
    "paper_experiments",
    "rng_for",
    "score",
    "scorecard",
    "summaries",
    "yardstick",
]
