quick: true
