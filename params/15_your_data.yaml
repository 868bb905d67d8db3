# Copy the lines that you change to a file of your own, then run:
#   ppptu reproduce your_data --params my_study.yaml
# A relative path starts from the folder of the file that gives it.
traces: ../data/example/traces.csv.gz  # true, unthinned traces; these are simulated
roads: ../data/example/roads.geojson  # any road network that ppptu reads
route: ../data/example/route.geojson  # a file, or waypoints such as "2.35,48.85;2.29,48.87"
trace_options: {}  # keywords of read_traces, such as {split: gap, timezone: Europe/Paris}
road_options: {}  # keywords of read_roads, such as {crs: "EPSG:32610"}
route_options: {}  # keywords of read_route, such as {swap_xy: true}
epsilons: [0.02, 0.05, 0.1, 0.3, 0.8, .inf]  # per metre and per trip; .inf is no noise
max_records: 10  # fixes kept of each trip, as in the paper
repeats: 2  # draws of the noise at each ε: few, to run in seconds; use 20 or more to publish
example_epsilon: 0.3  # for the trip that is drawn; the budget that the paper recommends
adversary_trips: 100  # drawn at random; enough to steady a mean over their fixes
radius_m: 40.0  # a guess this close is correct; the middle one of the paper's clip radii C
seed: 1  # arbitrary
