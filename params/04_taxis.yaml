# per metre and per trip, as in the paper; .inf is no noise
epsilons: [0.05, 0.1, 0.3, 0.5, 0.8, .inf]
day: 2008-06-06  # unstated; the weekday whose count of records is nearest to the paper's
hour: 8  # as in the paper, read as the Pacific clock
max_records: 10  # as in the paper
thinning: even  # the paper uses both, and prefers equal spacing where there are enough records
matcher: path  # our reading of the paper's "shortest path" matching: whole trips at once
step: euclidean  # Algorithm 1 measures each step in a straight line
example_epsilon: 0.1  # the budget of the paper's example trips
within_min: 100.0  # the paper's example
sure: [0.5, 0.8, 0.95]  # the median, the paper's example, and a cautious traveller
other_day: [2008-06-02, 2008-06-03, 2008-06-04, 2008-06-05]  # the rest of that working week
other_thinning: [random]  # the paper's other rule
other_step: [route]  # along the route, which cuts no corners
other_matcher: [nearest]  # nearest-link snapping, the baseline
fix_counts: [30, 100]  # other values of max_records; 100 keeps nearly every fix of an hour
corridor_m: 500.0  # wide enough for the bends that the map's straight links cut
decoy_trips: 500  # measures each share to about 2 points
decoy_length_m: 5000.0  # about as long as the trips of experiments 1 and 2
seed: 1  # arbitrary
