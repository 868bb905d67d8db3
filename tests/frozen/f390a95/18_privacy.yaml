epsilons: [0.3, 0.15, 0.03]  # per metre and per trip: the paper's choice, and two stronger
# These two, and 0.15 above, were chosen among six settings on the taxis' tuning half.
shift_s: 3600.0  # long beside a minute, and short beside a rush hour
shift_days: 30.0  # longer than the collection, which hides the date
trips: 25000  # as in the test of any route
later_routes: 300  # measures a difference in error to about half a point
stretches: 60  # of which those with 30 true passes are scored
local_epsilons: [2.0, 4.0, 6.0]  # for route times; no unit
repeats: 10  # draws of the random answers
targets: 600  # measures a share to 2 points
half: test  # the half that no constant was set on
seed: 1  # arbitrary
