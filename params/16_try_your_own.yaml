# A relative path starts from the folder of the file that gives it.
traces: ../data/example/traces.csv.gz  # true, unthinned traces; these are simulated
roads: ../data/example/roads.geojson  # any road network that ppptu reads
route: ../data/example/route.geojson  # a file, or waypoints such as "2.35,48.85;2.29,48.87"
epsilons: [0.05, 0.1, 0.3]  # per metre and per trip: from the paper's smallest to its choice
stretches: 40  # few, to run in seconds
repeats: 1  # the routes give the standard errors
example_epsilon: 0.1  # enough noise to tell the estimators apart
seed: 1  # arbitrary
