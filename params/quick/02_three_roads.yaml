quick: true
trips: 100
other_spacing_m: []
other_connect_every_m: []
other_matcher: []
together: []
