"""The file format of a saved fit, in all its versions."""
