"""Plumbing that knows nothing of the method: arrays, files, threads, randomness and the cache."""
