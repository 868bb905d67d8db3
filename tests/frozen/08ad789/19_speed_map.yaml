central_epsilon: 1.0  # for each trip; a usual choice for ordinary differential privacy
central_epsilons: [.inf, 2.0, 1.0, 0.5, 0.1]  # from no noise to very strong
trips: 25000  # as in the test of any route
sizes: [1000, 5000, 100000]  # from an hour of the taxis to most of a week
later_routes: 600  # measures a share to about 1.6 points
cities: [porto, sumo, chicago]  # with 400 to 2,600 trips each
stretches: 150  # intervals are slow to draw
repeats: 3  # the error moves by a few tenths of a point from draw to draw
half: test  # the half that no constant was set on
seed: 1  # arbitrary
