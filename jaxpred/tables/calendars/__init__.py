"""From time stamps to regular series, and back."""
