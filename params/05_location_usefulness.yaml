fix_epsilons: [0.1, 0.3, 0.5, 1.0, 2.0]  # per metre and per fix; the paper's text names 0.5, 1 and 2
max_alpha_m: 20.0  # far enough for the curves of those three to level off
accuracies_m: [10.0, 25.0, 50.0, 100.0, 250.0]  # from a doorstep to a few blocks
deltas: [0.5, 0.2, 0.05]  # the median, the paper's example, and a strict goal
trip_epsilons: [0.05, 0.1, 0.3, 0.5, 0.8]  # per metre and per trip, as in the paper's experiments
n_fixes: 10  # as in the paper
example_epsilon: 0.03  # one fix's share of the paper's recommended 0.3
draws: 100000  # measures the noise's size to about 0.2%
seed: 1  # arbitrary
