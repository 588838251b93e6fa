"""Ready-made values and derivatives at one point, from JSON or .npz."""

from pathlib import Path
from typing import Any

import numpy as np

from asid_cli.core.batch import Batch
from asid_cli.core.errors import InputError, suggest
from asid_cli.core.evaluation import Evaluation, numbers, unpack
from asid_cli.files.arrays import load, within
from asid_cli.files.disk import guessed_encoding_notes, read_bytes
from asid_cli.problems.layout import Names, numbered

ARRAYS = ("grad", "ineq", "ineq_jac", "eq", "eq_jac", "x", "scale")
NAMES = ("variables", "eq_names", "ineq_names")
CSR_PARTS = ("data", "indices", "indptr")


def read_evaluation(path: Path) -> tuple[Batch, Names, list[str]]:
    """The fields of an `Evaluation` at one point, optional lists of names, and notes."""
    data = read_bytes(path)
    found = load(data, path)
    notes = guessed_encoding_notes(data, path) if path.suffix.lower() == ".json" else []
    with within(path):
        if not isinstance(found, dict) or "grad" not in found:
            raise InputError("should hold 'grad', 'ineq' and 'ineq_jac'")
        for key in ("ineq_jac", "eq_jac"):
            if f"{key}_indptr" in found:
                found[key] = {part: found.pop(f"{key}_{part}", None) for part in CSR_PARTS}
            if isinstance(found.get(key), dict):
                found[key] = _csr(key, found[key], np.size(numbers("grad", found["grad"])))
        for key in found.keys() - {*ARRAYS, *NAMES}:
            raise InputError(f"unknown key '{key}'. {suggest(key, ARRAYS + NAMES)}")
        batch, lead = unpack(Evaluation(**{key: found.get(key) for key in ARRAYS}))
        if lead:
            raise InputError(f"grad has shape {np.shape(found['grad'])}; expected one point, (n,)")
        sizes, lists = (batch.grad.shape[1], batch.p, batch.ineq.shape[1]), []
        for key, stem, size in zip(NAMES, "xec", sizes, strict=True):
            lists.append([str(name) for name in np.ravel(found.get(key, numbered(stem, size)))])
            if len(set(lists[-1])) != size or len(lists[-1]) != size:
                raise InputError(f"'{key}' should hold {size:,} different names")
        return batch, Names(*lists), notes


def _csr(key: str, parts: dict[str, Any], n: int) -> Any:
    from scipy.sparse import csr_array

    try:
        matrix = csr_array(tuple(parts[part] for part in CSR_PARTS), (len(parts["indptr"]) - 1, n))
        matrix.check_format(full_check=True)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{key} is not a CSR matrix with data, indices and indptr: {error}"
        ) from None
    return matrix
