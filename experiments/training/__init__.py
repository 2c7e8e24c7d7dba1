"""Train the default model's network. `__main__.py` shows the steps in order."""
