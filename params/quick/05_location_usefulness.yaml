quick: true
draws: 10000
