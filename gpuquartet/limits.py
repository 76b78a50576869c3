"""The stated limits. docs/large-data.md gives the reason for each."""

MAX_TAXA = 20_000
MAX_TABLE_TAXA = 1024  # kernels/ranks.cuh has the same
MAX_SUBSET_TAXA = 28
MAX_NESTING = 30_000
MAX_TEXT_BYTES = 2 << 30
MAX_TIPS_IN_A_TREE = 20_000
MAX_THREADS = 1024
