# per metre and per trip, as in the paper; .inf is no noise
epsilons: [0.05, 0.1, 0.3, 0.5, 0.8, .inf]
trips: 1000  # as in the paper
within: clipped  # the paper draws trips "within the rectangle" of A and B; we cut them to it
max_records: 10  # as in the paper
thinning: even  # the paper uses both, and prefers equal spacing where there are enough records
matcher: path  # our reading of the paper's "shortest path" matching: whole trips at once
step: euclidean  # Algorithm 1 measures each step in a straight line
example_epsilon: 0.1  # the budget of the paper's example trips
within_min: 3.0  # about the mean trip in the published scenario
sure: [0.5, 0.8, 0.95]  # the median, the paper's example, and a cautious traveller
other_within: [whole]  # the other reading: all of any trip that enters it
other_thinning: [random]  # the paper's other rule
other_step: [route]  # along the route, which cuts no corners
other_matcher: [nearest]  # nearest-link snapping, the baseline
fix_counts: [5, 20]  # other values of max_records, which the paper fixes at 10
seed: 1  # arbitrary
