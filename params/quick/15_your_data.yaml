quick: true
epsilons: [0.3]
repeats: 1
adversary_trips: 20
