# per metre and per trip, as in the paper; .inf is no noise
epsilons: [0.05, 0.1, 0.3, 0.5, 0.8, .inf]
repeats: 100  # the paper shows one run; we average those that Table 3 needs anyway
