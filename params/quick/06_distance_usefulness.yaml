quick: true
pairs: 20000
