"""What every kind of fit shares: the problem, the result, the space of the points, warnings and progress."""
