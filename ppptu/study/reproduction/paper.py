"""The numbers that Liu, Wang and Xu print, kept only to compare ours with."""

import math

EPSILONS = (0.05, 0.1, 0.3, 0.5, 0.8)

TABLE1_DISTANCES_M = (50, 100, 200)
# Quantity -> ε per fix -> one value for each distance.
TABLE1: dict[str, dict[float, tuple[float, float, float]]] = {
    "mean_deviation": {0.01: (5.00, 2.09, 0.75), 0.05: (0.51, 0.13, 0.03), 0.25: (0.02, 0.0, 0.0)},
    "rmsd": {0.01: (6.17, 2.80, 1.23), 0.05: (0.95, 0.47, 0.24), 0.25: (0.19, 0.10, 0.05)},
    "squared_deviation": {
        0.01: (48, 12, 3),
        0.05: (1.92, 0.48, 0.12),
        0.25: (0.0768, 0.0192, 0.0048),
    },
}

# Experiment -> ε per trip -> K_eff.
TABLE2 = {
    experiment: dict(zip((*EPSILONS, math.inf), row, strict=True))
    for experiment, row in {
        1: (792, 853, 873, 889, 892, 901),
        2: (682, 721, 820, 834, 845, 876),
        3: (229, 314, 435, 460, 478, 513),
        4: (45, 49, 52, 52, 53, 53),
    }.items()
}
TABLE2_TRIPS = {1: 1000, 2: 1000, 3: 1000, 4: 419}

# Experiment -> ε per trip -> mean and SD of the average distance, in metres.
TABLE3 = {
    experiment: dict(zip(EPSILONS, row, strict=True))
    for experiment, row in {
        1: ((180, 6.7), (87, 2.0), (30, 0.9), (18, 0.3), (11, 0.1)),
        2: ((1189, 16.4), (814, 6.8), (435, 4.9), (341, 4.5), (296, 2.4)),
        3: ((739, 24.1), (438, 32.3), (185, 31.4), (121, 5.4), (99, 2.1)),
        4: ((214, 21.5), (108, 11.4), (38, 3.7), (23, 2.1), (13, 1.4)),
    }.items()
}
TABLE3_REPEATS = 100

# From the text. The Créteil trace's fixes and trips; the taxi data's cabs and days, and its subset.
CRETEIL_FIXES, CRETEIL_TRIPS = 857_136, 5102
TAXI_CABS, TAXI_DAYS, TAXI_RECORDS = 500, 30, 30_900
ROUTE_LENGTH_M = {3: 1500, 4: 50_000}
RECOMMENDED_EPSILON = 0.3
