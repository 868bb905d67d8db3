"""Road networks: their formats, directions, classes and speeds."""
