"""What is done with a table, batch by batch, on this machine or on a cluster."""
