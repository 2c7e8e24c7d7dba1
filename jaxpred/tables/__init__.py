"""Files, calendars and data frames, and running a forecast over them locally or on a cluster.

Inside this layer a table is "long": a polars frame of unique_id, ds, y and then any regressors.
"""
