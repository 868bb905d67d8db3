quick: true
n_trips: 2000
