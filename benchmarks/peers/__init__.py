"""The same workloads for other engines, and a runner that times them."""
