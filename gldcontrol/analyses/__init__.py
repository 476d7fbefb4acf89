"""Work that takes many runs: sweeps, and the benchmark of controllers."""
