"""What scikit-learn asks of an estimator, without depending on it."""

from abc import ABC, abstractmethod
from typing import Any, Self

from ambigym._checks import choice


class Estimator(ABC):
    """Base of the classes that `sklearn.clone` can copy.

    A clone has the same arguments and is not fitted. A predictor among them is shared as it is,
    and not reset: these classes work around a predictor that is already fitted.
    """

    @abstractmethod
    def _arguments(self) -> dict[str, Any]: ...

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the arguments by name. `deep` is ignored, since a predictor is never refitted."""
        return self._arguments()

    def set_params(self, **params: Any) -> Self:
        """Change the arguments named in `params`, forget any fit, and return this estimator."""
        arguments = self._arguments()
        for name in params:
            choice("a parameter's name", name, arguments)
        if params:
            vars(self).update(vars(type(self)(**arguments | params)))
        return self

    def __sklearn_clone__(self) -> Self:
        return type(self)(**self._arguments())
