import os

# The arrays are small, and the benchmarks keep every core busy with processes of their own.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
