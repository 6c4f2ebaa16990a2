"""For OR teams: model files, the equivalence check, generators, the benchmark harness and the paper."""
