"""From the IR to a bound, prices and plans."""
