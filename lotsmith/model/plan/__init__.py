"""Plans: the schedule, the checker that costs it, and the result of a solve."""
