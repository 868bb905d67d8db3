quick: true
repeats: 2
