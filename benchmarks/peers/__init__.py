"""The same problems, stated for other tools as their users would state them."""
