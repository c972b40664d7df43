"""Losses: their formulas, their checks, and how each reaches the core."""
