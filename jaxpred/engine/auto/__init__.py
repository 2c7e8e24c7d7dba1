"""The automatic model: its candidates, its seasons and its weights."""
