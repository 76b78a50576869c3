"""Running every kernel against its reference: for `doctor`, the tests and the benchmarks."""
