"""From bytes to cells, and from results to bytes."""
