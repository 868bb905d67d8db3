"""The paper's own experiments, and the scorecard of its claims.

`experiment` is its procedure, and `paper` holds its printed numbers. `claims` and
`evidence` set ours beside them, `verdicts` judges those, and `summaries` makes the tables.
"""
