"""Opens a CSV, TSV, xlsx or ods file and gives its cells as a grid, without judging what they mean."""
