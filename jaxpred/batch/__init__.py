"""How many series meet a device: ragged storage, buckets, tiles, threads, sharding and compiled kernels."""
