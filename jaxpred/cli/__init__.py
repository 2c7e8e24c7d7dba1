"""The `jaxpred` command. `main` declares it and stays light; the other modules load when a command runs."""
