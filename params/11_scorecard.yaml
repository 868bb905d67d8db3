repeats: 100  # as in the paper's Table 3
open_repeats: 5  # of each open setting, when testing the findings; enough to steady a CDF's gap
# ASSUMED: the paper gives no sample size for Table 1. A numerical cell may be off by its rounding
# and three standard errors of this many pairs.
paper_pairs: 10000
relative: 0.05  # for a result or a count: well above our sampling error, but too small to matter
sd_relative: 0.3  # three standard errors of the ratio of two SDs, each of 100 repeats
about_probability: 0.05  # the text rounds probabilities to the nearest 10 points
about_relative: 0.1  # for a round number with "about" or "approximately"
cdf_gap: 0.1  # "close" CDFs: no probability is off by more than 10 points
k_eff_loss: 0.2  # "similar" K_eff: the paper's own table loses up to 15% at ε = 0.3
