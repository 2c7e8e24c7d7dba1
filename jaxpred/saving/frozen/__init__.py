"""What only the fits saved by releases 0.1.0 and 0.2.0 need. It is imported only to open such a file.

Nothing here may change: those fits must keep their forecasts. It fits nothing, and it is not tuned for speed.
`opening` reads a file, and `stages` forecasts from the `Auto` and `AutoARIMA` fits of 0.2.0.
"""
