# per metre and per trip: the paper's grid, one much smaller, and .inf for no noise
epsilons: [0.01, 0.05, 0.1, 0.3, 0.5, 0.8, .inf]
# The paper's experiments, then real trips on dense maps, which are left out if they are absent.
scenarios: [01_one_road, 02_three_roads, 03_creteil, 04_taxis, freeway, chicago]
max_trips: 1000  # drawn from each scenario; as many as the paper simulates
max_records: 10  # as in the paper
radius_m: 40.0  # the middle one of the paper's clip radii C
example_epsilon: 0.3  # the budget that the paper recommends
apart_m: [1.0, 10.0, 100.0]  # the same lane, the next house, the next block
repeated_trips: [1, 5, 20, 250]  # a day, a week, a month and a year of commuting
seed: 1  # arbitrary
