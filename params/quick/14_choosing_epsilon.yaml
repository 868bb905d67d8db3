quick: true
trips: 40
max_records: [2, 10]
repeats: 2
town_epsilons: [0.1]
trip_counts: [15]
one_road_epsilons: [0.05]
routes:
  chicago: [0.8]
