distances_m: [50.0, 100.0, 200.0]  # the columns of Table 1
fix_epsilons: [0.01, 0.05, 0.25]  # per metre and per fix; the rows of Table 1
pairs: 400000  # measures the largest mean deviation to about 0.006
paper_pairs: 10000  # assumed, as the paper gives no sample size; sets the tolerance of its cells
seed: 1  # arbitrary
