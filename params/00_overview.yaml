epsilons: [0.05, 0.3, .inf]  # per metre and per trip: the paper's smallest, its choice, and no noise
