"""What notebooks call, and what runs them into a supplement with a page for each.

A notebook needs `Notebook`, and types from `kinds` for its parameters. `reproduce` is the command.
"""

from ppptu._support.csv_files import write_csv
from ppptu.supplement import kinds
from ppptu.supplement.kinds import *  # noqa: F403
from ppptu.supplement.notebook import Notebook
from ppptu.supplement.runner import reproduce

__all__ = ["Notebook", "reproduce", "write_csv"]
__all__ += kinds.__all__
