"""cvxpy's atoms as CasADi expressions. Every value is a column of its entries.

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
from asid_cli.problems.sources.model_files import casadi_matrix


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
    """With `smooth`, it also finds what the model's smooth form adds.

    There a maximum is a further variable t, with a row  piece - t <= 0  for each of its pieces.
    That changes no solution where a larger t never helps, which cvxpy's rules of convexity show.
    """

    def __init__(self, variables: dict[int, Any], smooth: bool = False) -> None:
        self._variables, self._smooth = variables, smooth  # cvxpy's id -> the symbols
        self._lifting = False  # whether a maximum in the present expression becomes a variable
        self._done: dict[tuple[int, bool], tuple[Any, Any]] = {}  # an expression, translated
        self.guards: list[Any] = []  # finite exactly inside the atoms' domains
        self.helpers: list[tuple[Any, Any]] = []  # each t, and the maximum that it stands for
        self.helper_rows: list[Any] = []  # each is <= 0
        self.has_edges = False  # whether the smooth form adds anything

    def read(self, name: str, expression: Any, shape: tuple[int, ...], owner: Any) -> Any:
        """The expression's entries, repeated to fill `shape`."""
        self._lifting = self._smooth and owner.is_dcp()
        try:
            return _spread(self._translate(expression), expression.shape, shape)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    @staticmethod
    def constant(owner: str, expression: Any) -> Any:
        try:
            return _numbers(expression)
        except InputError as error:
            raise InputError(f"{owner}: {error}") from None

    def _translate(self, node: Any) -> Any:
        key = id(node), self._lifting
        if key not in self._done:
            self._done[key] = node, ca.MX(self._atom(node))
        return self._done[key][1]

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
        columns, size = [], varying[0].size
        for place in range(size):
            entry = np.eye(1, size, place).reshape(varying[0].shape, order="F")
            values = [entry if each is varying[0] else _dense(_numbers(each)) for each in node.args]
            columns.append(sparse.csr_array(flat(node.numeric(values), node.shape)[None]))
        return _matrix(sparse.vstack(columns).T) @ self._translate(varying[0])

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
        # cvxpy solves with x >= 0, unless the power is 2, 4, 8... or an even one with approx=False.
        two_sided = (
            np.log2(abs(exponent) or 1) % 1 == 0 if hasattr(node, "w") else exponent % 2 == 0
        )
        if exponent in (0, 1) or (exponent > 1 and two_sided):
            return base**exponent
        if exponent < 1:
            self.guards.append(ca.sqrt(base))
            return base**exponent
        self._keep_nonnegative(inner)
        return (ca.fabs(base) if exponent % 1 else base) ** exponent

    def _atom_xexp(self, node: Any) -> Any:
        self._keep_nonnegative(node.args[0])
        return self._translate(node.args[0]) * ca.exp(self._translate(node.args[0]))

    def _keep_nonnegative(self, argument: Any) -> None:
        """The edge of a domain where the slope is finite, so that a solution may rest on it."""
        if argument.is_nonneg():
            return
        self.has_edges = True
        if self._smooth:
            self.helper_rows.append(-self._translate(argument))
        else:
            self.guards.append(ca.sqrt(self._translate(argument)))

    def _atom_quadform(self, node: Any) -> Any:
        x, size = self._translate(node.args[0]), node.args[0].size
        return ca.dot(x, ca.densify(self._as_matrix(node.args[1], (size, size)) @ x))

    def _atom_quadoverlin(self, node: Any) -> Any:
        entries, divisor = map(self._translate, node.args)
        self.guards.append(ca.sqrt(divisor))
        return _summed(entries**2, node) / divisor

    def _reduced(self, node: Any, reduction: Callable[[Any], Any]) -> Any:
        """For an atom that makes one number of all the entries, or of those along an axis."""
        return _by_group(self._translate(node.args[0]), node, reduction)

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
        """At 0, where it has no gradient, this has the subgradient 0."""
        entries, p = self._translate(node.args[0]), float(node.p)
        if p <= 1:
            raise _refusal(f"pnorm with p = {p:g}")
        total = _summed(ca.fabs(entries) ** p if p % 2 else entries**p, node)
        return (total > 0) * (total + (total <= 0)) ** (1 / p)

    def _largest(self, pieces: list[Any], along: Any = None) -> Any:
        """Of the pieces, entry by entry, and then along the axis of the atom `along`."""
        largest, self.has_edges = reduce(ca.fmax, pieces), True
        if along is not None:
            largest = _by_group(largest, along, ca.mmax)
        if not self._lifting:
            return largest
        helper = ca.MX.sym("t", largest.numel())
        spread = helper if along is None else ca.vec(helper[_groups(along).tolist()])
        self.helpers.append((helper, largest))
        self.helper_rows += [piece - spread for piece in pieces]
        return helper

    def _both_signs(self, node: Any) -> list[Any]:
        return [self._translate(node.args[0]), -self._translate(node.args[0])]

    def _atom_abs(self, node: Any) -> Any:
        return self._largest(self._both_signs(node))

    def _atom_norm1(self, node: Any) -> Any:
        return _summed(self._atom_abs(node), node)

    def _atom_norminf(self, node: Any) -> Any:
        return self._largest(self._both_signs(node), node)

    def _atom_maximum(self, node: Any) -> Any:
        return self._largest(self._broadcast(node))

    def _atom_minimum(self, node: Any) -> Any:
        return -self._largest([-each for each in self._broadcast(node)])

    def _atom_max(self, node: Any) -> Any:
        return self._largest([self._translate(node.args[0])], node)

    def _atom_min(self, node: Any) -> Any:
        return -self._largest([-self._translate(node.args[0])], node)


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


def _refusal(atom: str) -> InputError:
    return InputError(f"asid does not know the atom '{atom}'. Write it with further variables.")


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
    return casadi_matrix(sparse.csc_array(values, dtype=np.float64))


def _spread(column: Any, shape: tuple[int, ...], wanted: tuple[int, ...]) -> Any:
    """NumPy's broadcasting."""
    if column.numel() == np.prod(wanted):
        return column
    places = np.arange(column.numel()).reshape(shape, order="F")
    return ca.vec(column[np.broadcast_to(places, wanted).ravel("F").tolist()])


def _groups(node: Any) -> Any:
    """For an atom that works along an axis: the entry of the result that each entry goes to."""
    shape = node.args[0].shape
    kept = np.sum(np.zeros(shape), axis=getattr(node, "axis", None), keepdims=True).shape
    return np.broadcast_to(np.arange(node.size).reshape(kept, order="F"), shape).ravel("F")


def _by_group(column: Any, node: Any, reduction: Callable[[Any], Any]) -> Any:
    members = np.argsort(_groups(node), kind="stable").reshape(node.size, -1)
    return ca.vertcat(*(reduction(column[each]) for each in members.tolist()))


def _summed(column: Any, node: Any) -> Any:
    groups = _groups(node)
    ones = sparse.csc_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))
    return _matrix(ones) @ column
