"""Arrays in, arrays out; one file an algorithm.

Unless a function says otherwise, the lag or time axis comes first and any further axes are a batch.
With the batch last, each step of a recursion is a few vector instructions over many series.
"""
