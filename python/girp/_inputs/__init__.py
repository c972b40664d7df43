"""Turns whatever the caller passes into clean arrays of the package's own, or says what is wrong with it."""
