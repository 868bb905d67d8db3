quick: true
epsilons: [0.05, 0.3]
scenarios: [01_one_road, 02_three_roads]
max_trips: 100
