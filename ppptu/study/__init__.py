"""Studies: the method run many times, as cached sweeps that resume and can use a cluster.

`bench` is the one loop that releases and judges, and every study here is a use of it. `score`,
`compare` and `choose_epsilon` work on any data, and `yardstick` draws random routes to test on.
`audit` tests a guarantee. The folder `reproduction` has the paper's own `Experiment`, and its
`scorecard`.
"""

from ppptu.study import adversaries, intervals, yardstick
from ppptu.study.advice import choose_epsilon
from ppptu.study.audits import audit
from ppptu.study.reproduction import claims, decoys, paper, summaries
from ppptu.study.reproduction.experiment import Experiment, paper_experiments
from ppptu.study.reproduction.verdicts import VERDICTS, in_words, scorecard
from ppptu.study.scenarios import PreparedScenario, load_own, load_prepared
from ppptu.study.scoring import compare, score
from ppptu.study.sweep import rng_for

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
