"""What every model shares: how series come in, how work is cut for a device, and the form of the answers."""
