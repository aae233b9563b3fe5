"""The benchmarks, one module for each kind of work. Run them with `python -m experiments.benchmark`."""
