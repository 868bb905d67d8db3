distances_m: [5.0, 10.0, 20.0]  # the paper's panels (b) to (d)
fix_epsilons: [0.1, 0.3, 0.5, 1.0, 2.0]  # per metre and per fix; the paper's text names 0.5, 1 and 2
max_alpha: 2.0  # twice the largest relative error that the paper quotes
trip_epsilons: [0.05, 0.1, 0.3, 0.5, 0.8]  # per metre and per trip, as in the paper's experiments
n_fixes: 10  # as in the paper
step_m: 480.0  # experiment 1: 24 m/s for 20 s
speed_tolerance: 0.1  # our choice of a useful speed
pairs: 200000  # measures δ to about 0.001
seed: 1  # arbitrary
