"""Speed, measured beside a peer in one run. `python -m benchmarks [NAME ...]`, or `make bench`."""
