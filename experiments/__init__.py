"""Tables, figures, applications and benchmarks. Run each with `python -m experiments.NAME`."""
