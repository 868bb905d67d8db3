"""The device side: thin true traces and add noise. Only released fixes leave it."""
