quick: true
trips: 100
other_route_length_m: [4320.0]
other_lead_m: []
other_matcher: []
