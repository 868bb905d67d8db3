quick: true
epsilons: [0.3]
trips: 300
later_routes: 10
stretches: 8
local_epsilons: [4.0]
repeats: 1
targets: 50
