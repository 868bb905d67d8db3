quick: true
repeats: 2
open_repeats: 1
