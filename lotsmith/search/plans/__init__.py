"""Local search on batches: the engine that finds good plans for every plant. It proves nothing."""
