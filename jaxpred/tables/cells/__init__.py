"""What one cell, or one column of cells, spells: a number, a date or nothing."""
