"""Runs a solve: chooses the engines, shares the cores among them, and goes through the levels."""
