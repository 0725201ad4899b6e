"""Rows of readings.csv in memory, by the names of their columns."""

import numpy as np
from numpy.typing import NDArray

Columns = dict[str, NDArray[np.float64]]
Row = dict[str, float]
