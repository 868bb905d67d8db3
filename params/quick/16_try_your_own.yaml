quick: true
epsilons: [0.3]
repeats: 1
