"""What every layer shares: the names of array types, the limits, and the checks of arguments."""
