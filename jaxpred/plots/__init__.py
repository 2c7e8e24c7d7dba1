"""Arrays in, matplotlib figures out. matplotlib is an extra, and is imported only to draw."""
