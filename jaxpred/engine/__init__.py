"""Named models and the ARIMA search, as pure JAX functions of a batch. `pipeline` shows the stages in order.

Records have one row a series. Inside a recursion the batch is the last axis, whose entries are called lanes.
"""
