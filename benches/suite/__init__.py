"""The asv benchmarks. With GIRP_BENCH_SMALL set they run on a hundredth of the rows, to check that they run."""
