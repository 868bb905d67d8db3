goal: 0.1  # Wasserstein-1 error over the mean; well above what 100 exact times would leave
trips: 100  # that drive the whole route; each real route has more than this to draw from
max_records: [2, 5, 10]  # the fewest that give a time, the paper's ten, and one between
repeats: 3  # few, to keep the run near a minute; more of them tighten the bounds
town_epsilons: [0.01, 0.03, 0.1]  # per metre and per trip, for the example town's 3.6 km route
trip_counts: [15, 50, 400]  # from near the estimator's minimum to a busy road's day
one_road_epsilons: [0.01, 0.05]  # the paper's smallest, and one smaller; noise matters most here
# The real routes, each with its values of ε. A short route needs less noise than a long one.
routes:
  freeway: [0.01, 0.03, 0.1]
  city_street: [0.03, 0.1]
  chicago: [0.1, 0.3]
seed: 1  # arbitrary
