"""The plant, its expansion, plans and their checker."""
