quick: true
epsilons: [0.3]
stretches: 5
