quick: true
trips: 100
other_within: []
other_thinning: []
other_step: []
other_matcher: []
fix_counts: []
