quick: true
central_epsilons: [1.0]
trips: 1000
sizes: [500]
later_routes: 20
cities: [sumo]
stretches: 5
repeats: 1
