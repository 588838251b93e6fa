"""cvxpy's smooth atoms as CasADi expressions. Every value is a column of its entries.

The entries go column by column, as they do inside cvxpy.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from asid_cli.core.batch import Floats
from asid_cli.core.errors import InputError


def _softplus(a: Any) -> Any:
    """log(1 + exp(a)), in branches that neither overflow nor have a kink at 0."""
    positive = a > 0
    below_zero = a * (1 - 2 * positive)
    return a * positive + ca.log1p(ca.exp(below_zero))


ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "AddExpression": lambda *terms: reduce(ca.plus, terms),
    "NegExpression": lambda a: -a,
    "multiply": ca.times,
    "DivExpression": ca.rdivide,
    "exp": ca.exp,
    "xexp": lambda a: a * ca.exp(a),
    "log": ca.log,
    "log1p": ca.log1p,
    "logistic": _softplus,
    "entr": lambda a: -a * ca.log(a),
    "rel_entr": lambda a, b: a * ca.log(a / b),
    "kl_div": lambda a, b: a * ca.log(a / b) - a + b,
    "normcdf": lambda a: (1 + ca.erf(a / np.sqrt(2))) / 2,
    **{name: getattr(ca, name) for name in ("sin", "cos", "tan", "sinh", "tanh", "asinh", "atanh")},
}
# Atoms that only pick and arrange entries. cvxpy's own code, run on their numbers, shows how.
ARRANGING = (
    *("index", "special_index", "transpose", "reshape", "Promote", "broadcast_to", "Wrap"),
    *("Hstack", "Vstack", "Concatenate", "diag_mat", "diag_vec", "upper_tri", "real", "conj"),
)
# Other atoms that are linear in one argument. Their matrix is found column by column.
LINEAR = ("Trace", "trace", "cumsum", "kron", "conv", "convolve")


class Translator:
    def __init__(self, variables: dict[int, Any]) -> None:
        self._variables = variables  # cvxpy's id -> the symbols
        self._done: dict[int, tuple[Any, Any]] = {}  # id -> the expression and its translation
        self.guards: list[Any] = []  # finite exactly inside the atoms' domains

    def read(self, owner: str, expression: Any, shape: tuple[int, ...] = ()) -> Any:
        """The expression's entries, repeated to fill `shape`."""
        try:
            return _spread(self._translate(expression), expression.shape, shape or expression.shape)
        except InputError as error:
            raise InputError(f"{owner}: {error}") from None

    @staticmethod
    def constant(owner: str, expression: Any) -> Any:
        try:
            return _numbers(expression)
        except InputError as error:
            raise InputError(f"{owner}: {error}") from None

    def _translate(self, node: Any) -> Any:
        if id(node) not in self._done:
            self._done[id(node)] = node, ca.MX(self._atom(node))
        return self._done[id(node)][1]

    def _atom(self, node: Any) -> Any:
        if not node.variables():
            return ca.DM(flat(_numbers(node), node.shape))
        kinds = [each.__name__ for each in type(node).__mro__]
        if "Variable" in kinds:
            return self._variables[node.id]
        if kinds[0] in ELEMENTWISE:
            return ELEMENTWISE[kinds[0]](*self._broadcast(node))
        if set(kinds) & set(ARRANGING):
            return self._arranged(node)
        if kinds[0] in LINEAR:
            return self._linear(node)
        for kind in kinds:
            # cvxpy has renamed some classes from power to Power and the like.
            if method := getattr(self, f"_atom_{kind.lower().replace('_', '')}", None):
                return method(node)
        raise _refusal(kinds[0])

    def _broadcast(self, node: Any) -> list[Any]:
        return [_spread(self._translate(each), each.shape, node.shape) for each in node.args]

    def _arranged(self, node: Any) -> Any:
        # Entry 0 is the zero that diag fills in.
        ends = np.cumsum([1, *(each.size for each in node.args)])
        numbered = [
            np.arange(end, end + each.size, dtype=float).reshape(each.shape, order="F")
            for each, end in zip(node.args, ends, strict=False)
        ]
        picked = flat(node.numeric(numbered), node.shape).astype(int)
        return ca.vertcat(0, *map(self._translate, node.args))[picked.tolist()]

    def _linear(self, node: Any) -> Any:
        varying = [each for each in node.args if each.variables()]
        if len(varying) > 1:
            raise _refusal(f"{type(node).__name__} of two variables")
        columns = []
        for unit in np.eye(varying[0].size):
            entry = unit.reshape(varying[0].shape, order="F")
            values = [entry if each is varying[0] else _dense(_numbers(each)) for each in node.args]
            columns.append(flat(node.numeric(values), node.shape))
        return _matrix(np.transpose(columns)) @ self._translate(varying[0])

    def _as_matrix(self, node: Any, shape: tuple[int, ...]) -> Any:
        """A constant keeps its zeros out of the derivatives."""
        if node.ndim > 2:
            raise _refusal("a product of arrays with over two axes")
        if node.variables():
            return ca.reshape(self._translate(node), *shape)
        value = _numbers(node)
        return _matrix(value.reshape(shape) if sparse.issparse(value) else np.reshape(value, shape))

    def _atom_mulexpression(self, node: Any) -> Any:
        left, right = node.args
        if left.ndim == 0 or right.ndim == 0:
            return ca.times(*self._broadcast(node))
        first = self._as_matrix(left, left.shape if left.ndim > 1 else (1, left.size))
        second = self._as_matrix(right, right.shape if right.ndim > 1 else (right.size, 1))
        return ca.densify(ca.vec(first @ second))

    def _atom_sum(self, node: Any) -> Any:
        return _summed(self._translate(node.args[0]), node)

    def _atom_power(self, node: Any) -> Any:
        inner, exponent = node.args[0], float(_numbers(node.p))
        if exponent == 2 and type(inner).__name__.startswith("Pnorm") and inner.p == 2:
            return _summed(self._translate(inner.args[0]) ** 2, inner)
        base = self._translate(inner)
        if exponent not in (0, 1) and (exponent < 0 or exponent % 2):
            self.guards.append(ca.sqrt(base))  # cvxpy takes such a power only of x >= 0
        return base**exponent

    def _atom_quadform(self, node: Any) -> Any:
        x, size = self._translate(node.args[0]), node.args[0].size
        return ca.dot(x, ca.densify(self._as_matrix(node.args[1], (size, size)) @ x))

    def _atom_quadoverlin(self, node: Any) -> Any:
        return _summed(self._translate(node.args[0]) ** 2, node) / self._translate(node.args[1])

    def _reduced(self, node: Any, reduction: Callable[[Any], Any]) -> Any:
        """For an atom that makes one number of all the entries, or of those along an axis."""
        entries, groups = self._translate(node.args[0]), _groups(node)
        members = (np.flatnonzero(groups == group).tolist() for group in range(node.size))
        return ca.vertcat(*(reduction(entries[each]) for each in members))

    def _atom_logsumexp(self, node: Any) -> Any:
        return self._reduced(node, ca.logsumexp)

    def _atom_prod(self, node: Any) -> Any:
        return self._reduced(node, lambda entries: reduce(ca.times, ca.vertsplit(entries)))

    def _atom_geomean(self, node: Any) -> Any:
        weights = ca.DM(np.array(node.w, dtype=float))
        # Entries of weight zero have none in `w`. Older versions drop them from the argument too.
        kept = np.flatnonzero(getattr(node, "_keep", np.ones(len(node.w)))).tolist()
        return self._reduced(node, lambda entries: ca.exp(ca.dot(weights, ca.log(entries[kept]))))

    def _atom_huber(self, node: Any) -> Any:
        a, bend = self._translate(node.args[0]), float(_numbers(node.M))
        clipped = ca.fmin(ca.fmax(a, -bend), bend)
        return clipped * (2 * a - clipped)

    def _atom_pnorm(self, node: Any) -> Any:
        raise _refusal("norm", "Square it, as in sum_squares(x) <= r**2.")


def value_at(node: Any, values: dict[int, Any], known: dict[int, Any]) -> Any:
    """By cvxpy's own code, without setting any variable. `values` go by the variables' ids."""
    if id(node) not in known:
        if not node.variables():
            known[id(node)] = node.value
        elif not node.args:
            known[id(node)] = values[node.id]
        else:
            known[id(node)] = node.numeric([value_at(each, values, known) for each in node.args])
    return known[id(node)]


def flat(value: Any, shape: tuple[int, ...]) -> Floats:
    """Numbers, repeated to fill the shape, column by column."""
    array = np.asarray(_dense(value), dtype=np.float64)
    if array.size == np.prod(shape):
        return array.ravel("F")
    return np.broadcast_to(array, shape).ravel("F")


def _refusal(atom: str, cure: str = "Write it with extra variables and smooth rows.") -> InputError:
    return InputError(f"the atom '{atom}' is not smooth, or not one that asid knows. {cure}")


def _numbers(node: Any) -> Any:
    """The value of an expression without variables, or of a plain number."""
    if not hasattr(node, "parameters"):
        return node
    for parameter in node.parameters():
        if parameter.value is None:
            raise InputError(f"the parameter {parameter.name()} has no value")
    if node.is_complex():
        raise InputError("asid takes no complex numbers")
    return node.value


def _dense(value: Any) -> Any:
    return value.toarray() if sparse.issparse(value) else value


def _matrix(values: Any) -> Any:
    matrix = sparse.csc_array(values, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    pattern = ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
    return ca.DM(pattern, matrix.data.tolist())


def _spread(column: Any, shape: tuple[int, ...], wanted: tuple[int, ...]) -> Any:
    """NumPy's broadcasting."""
    if column.numel() == np.prod(wanted):
        return column
    places = np.arange(column.numel()).reshape(shape, order="F")
    return column[np.broadcast_to(places, wanted).ravel("F").tolist()]


def _groups(node: Any) -> Any:
    """For an atom that works along an axis: the entry of the result that each entry goes to."""
    shape = node.args[0].shape
    kept = np.sum(np.zeros(shape), axis=getattr(node, "axis", None), keepdims=True).shape
    return np.broadcast_to(np.arange(node.size).reshape(kept, order="F"), shape).ravel("F")


def _summed(column: Any, node: Any) -> Any:
    groups = _groups(node)
    ones = sparse.csc_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))
    return _matrix(ones) @ column
