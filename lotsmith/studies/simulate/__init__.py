"""A plan under uncertain demand, beside other policies."""
