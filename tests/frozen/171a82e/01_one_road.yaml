# per metre and per trip, as in the paper; inf is no noise
epsilons: [0.05, 0.1, 0.3, 0.5, 0.8, inf]
trips: 1000  # as in the paper
fixes: 10  # recorded in a trip, as in the paper
max_records: 10  # released of a trip, as in the paper
interval_s: 20.0  # as in the paper
speed_mean_mps: 24.0  # as in the paper
speed_variance: 8.0  # as in the paper, in m²/s²
# CALIBRATED. The paper gives no length. A trip covers 4,320 m on average, and 4,320 / 4,800 is its
# noise-free K_eff in experiment 1 over its 1,000 trips.
route_length_m: 4800.0
lead_m: 0.0  # road before A; the paper does not say, so the road and its trips start at A
matcher: path  # our reading of the paper's "shortest path" matching: whole trips at once
step: euclidean  # Algorithm 1 measures each step in a straight line
example_epsilon: 0.1  # the budget of the paper's example trips
within_min: 3.5  # a little over the mean time, where the CDF is steep
sure: [0.5, 0.8, 0.95]  # the median, the paper's example, and a cautious traveller
other_route_length_m: [3000.0, 4320.0, 4600.0, 6000.0]  # either side of the mean trip's 4,320 m
other_lead_m: [2000.0]  # so long that noise never reaches the road's end
other_matcher: [nearest]  # nearest-link snapping, the baseline
seed: 1  # arbitrary
quick:
  trips: 100
  other_route_length_m: [4320.0]
  other_lead_m: []
  other_matcher: []
