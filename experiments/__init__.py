"""The papers' tables and figures, accuracy and speed. Run each as `python -m experiments.NAME`."""
