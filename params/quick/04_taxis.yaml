quick: true
other_day: []
other_thinning: []
other_step: []
other_matcher: []
fix_counts: []
decoy_trips: 30
