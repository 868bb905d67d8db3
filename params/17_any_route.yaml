# per metre and per trip: no noise, the paper's choice, its smallest, and one smaller
epsilons: [.inf, 0.3, 0.05, 0.02]
half: test  # the half that no constant was set on
trips: 25000  # about a day and a half of the taxis, drawn from nine
later_routes: 600  # measures a share to about 1.6 points
cities: [chicago, porto, porto-tagged, sumo]  # not taxis: fixes a minute apart cannot time a stretch
stretches: 300  # a tenth to a third of them are 1 to 3 km long and busy
max_records: 10  # as in the paper
seed: 1  # arbitrary
