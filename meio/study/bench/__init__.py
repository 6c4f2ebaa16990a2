"""The benchmark harness: instances x formulations x solvers x repeats, each judged against the true optimum."""
