"""NumPy functions and SciPy matrices in the form that CasADi calls."""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from asid_cli.core.batch import Floats


class Pattern:
    """The places where any of some matrices stores an entry, in CasADi's order."""

    def __init__(self, matrices: list[Any]) -> None:
        stored = [sparse.coo_array(each) for each in matrices]
        height, width = stored[0].shape
        places = [each.col.astype(np.int64) * height + each.row for each in stored]
        self.column, self.row = np.divmod(np.unique(np.concatenate(places)), max(height, 1))
        starts = np.searchsorted(self.column, np.arange(width + 1))
        self.sparsity = ca.Sparsity(height, width, starts.tolist(), self.row.tolist())

    def entries(self, matrix: Any) -> Floats:
        return np.array(matrix[self.row, self.column]) if len(self.row) else np.zeros(0)


class Callback(ca.Callback):  # type: ignore[misc]
    """A Python function for CasADi. Where it returns None, Ipopt steps back or gives up.

    An exception stops Ipopt, and is kept in `raised`.
    """

    def __init__(
        self,
        name: str,
        function: Callable[..., list[Any] | None],
        inputs: list[Any],
        outputs: list[Any],
        raised: list[BaseException],
    ) -> None:
        super().__init__()
        self._function, self._inputs, self._outputs = function, inputs, outputs
        self._raised = raised
        self.construct(name, {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, index: int) -> Any:
        return self._inputs[index]

    def get_sparsity_out(self, index: int) -> Any:
        return self._outputs[index]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        found = None
        try:
            if not self._raised:
                found = self._function(*(np.frombuffer(each or b"").copy() for each in arguments))
        except BaseException as error:  # also Ctrl-C, which CasADi would turn into a failed solve
            self._raised.append(error)
        for buffer, numbers in zip(results, found or [np.nan] * len(results), strict=True):
            if buffer:
                np.frombuffer(buffer)[:] = numbers
        return 0
