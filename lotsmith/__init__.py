"""Batch sizing and sequencing with changeovers."""
