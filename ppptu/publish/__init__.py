"""Run the notebooks and write figures, tables, the supplement and reports."""
