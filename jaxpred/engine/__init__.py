"""Pure JAX functions of a batch of series, a file for each stage. `pipeline` shows the stages in order.

Records have one row a series. Inside a recursion the batch is the last axis, whose entries are called lanes.
"""
