epsilons: [0.05, 0.1, 0.3, 0.5, 0.8]  # per metre and per trip, as in the paper
repeats: 100  # as in the paper's Table 3
far_m: 20000.0  # road before A when testing the formula for an endless road; far beyond any noise
