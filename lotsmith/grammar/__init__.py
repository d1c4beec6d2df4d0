"""The Lark grammar, and editor highlighting."""
