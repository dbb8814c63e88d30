"""Sizes beyond which input is refused. Each is far above real use."""

MAX_FILE_BYTES = 20_000_000
MAX_YEARS = 1_000
MAX_AGES = 200
MAX_DRAWS = 100_000
MAX_CHAINS = 64
MAX_RUNS = 1_000_000
MAX_SEED = 2**32 - 1
