# per metre and per trip: no noise, the paper's choice, its smallest, and five times smaller
epsilons: [.inf, 0.3, 0.05, 0.01]
# The paper's experiments, then real trips on dense maps, which are left out if they are absent.
scenarios: [01_one_road, 02_three_roads, 03_creteil, 04_taxis, freeway, chicago]
repeats: 1  # draws of the noise; each matches all 17,650 fares again
max_records: 10  # as in the paper
example_epsilon: 0.05  # the paper's strongest noise
# No cab drives all 52 km of experiment 4 in the hour, so its busiest stretch is scored too.
taxi_stretch_m: [5000.0, 15000.0]
coverage_epsilons: [0.3, 0.05]  # weak and strong noise
coverage_trips: 300  # about as many as drive the real routes
coverage_repeats: 10  # enough to show a gross fault
seed: 1  # arbitrary
