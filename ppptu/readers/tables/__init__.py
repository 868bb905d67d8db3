"""Any table, whatever it holds: its file, its columns, and their numbers, places and times."""
