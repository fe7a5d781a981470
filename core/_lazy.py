"""Heavy libraries for annotations, which load only if `typing.get_type_hints` asks for them.

Write such an annotation as a string: `"pd.DataFrame"`, `"figures.Figure"`, `"sparse.csr_array"`.
"""

import importlib
from typing import TYPE_CHECKING, Any

__all__ = ["figures", "pd", "plot_axes", "sparse"]


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # Tools that inspect a module probe for such names.
            raise AttributeError(attribute)
        return getattr(importlib.import_module(self._name), attribute)


if TYPE_CHECKING:
    import matplotlib.axes as plot_axes
    import matplotlib.figure as figures
    import pandas as pd
    from scipy import sparse
else:
    figures = _LazyModule("matplotlib.figure")
    pd = _LazyModule("pandas")
    plot_axes = _LazyModule("matplotlib.axes")
    sparse = _LazyModule("scipy.sparse")
