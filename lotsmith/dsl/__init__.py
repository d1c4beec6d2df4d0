"""Text and tables to a Plant."""
