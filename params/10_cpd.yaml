epsilons: [0.05, 0.1, 0.3, 0.5, 0.8]  # per metre and per trip, as in the paper
radii_m: [20.0, 40.0, 80.0]  # the paper's clip radii C
n_fixes: 10  # as in the paper
example_epsilon: 0.8  # the budget that the values in the paper's text fit
example_radius_m: 20.0  # about half of the fixes are then correct, so runs are short and varied
other_n_fixes: [2, 5, 10, 20, 40]  # either side of the paper's 10
n_trips: 20000  # brings Algorithm 2 within about 0.01 of the closed form
seed: 1  # arbitrary
