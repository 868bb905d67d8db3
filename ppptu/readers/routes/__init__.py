"""Routes, and their times of departure."""
