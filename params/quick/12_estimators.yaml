quick: true
epsilons: [0.05]
scenarios: [01_one_road]
repeats: 1
coverage_epsilons: [0.05]
coverage_trips: 40
coverage_repeats: 1
