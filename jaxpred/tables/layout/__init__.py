"""From cells in any arrangement to the long table."""
