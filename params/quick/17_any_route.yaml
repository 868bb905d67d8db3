quick: true
epsilons: [0.3]
trips: 300
later_routes: 20
cities: [sumo]
stretches: 10
