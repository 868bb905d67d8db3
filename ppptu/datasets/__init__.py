"""The data sets behind the experiments, real and simulated."""
