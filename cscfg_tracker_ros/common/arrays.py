"""Array types, and the index arithmetic for rows of unequal length."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


def offsets_of(counts: Ints) -> Ints:
    """Return where each row starts in a flat array, and last the array's length."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.intp)


def ragged(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Return the row and the flat index of every item of the rows `starts[i] : starts[i] + counts[i]`."""
    rows = np.arange(len(counts)).repeat(counts)
    return rows, np.arange(len(rows)) + (starts - counts.cumsum() + counts)[rows]
