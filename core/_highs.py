"""A dense linear program as a HiGHS model, which keeps its basis between solves."""

from typing import Any

import numpy as np

from ambigym._types import Floats


def linear_program(
    cost: Floats, matrix: Floats, rows: tuple[Floats, Floats], columns: tuple[Floats, Floats]
) -> Any:
    """Minimise `cost @ x`, with `matrix @ x` within `rows` and `x` within `columns`."""
    import highspy

    model = highspy.Highs()
    model.silent()
    model.setOptionValue("presolve", "off")
    model.setOptionValue("solver", "simplex")
    none = np.zeros(0, np.int32)
    model.addCols(len(cost), cost, *columns, 0, none, none, np.zeros(0))
    row, column = np.nonzero(matrix)
    starts = np.searchsorted(row, np.arange(len(matrix))).astype(np.int32)
    model.addRows(
        len(matrix), *rows, len(row), starts, column.astype(np.int32), matrix[row, column]
    )
    return model
