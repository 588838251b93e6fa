"""Our own heuristic, with no proof: predict each constraint's slack at the solution, and judge it.

docs/methods.md says where it fails.
"""

from dataclasses import replace

import numpy as np

from asid_cli.core.batch import Backend, Batch
from asid_cli.core.estimate import Estimate
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.identifiers.method import Method, estimate_from


class Auto(Method):
    """It has no parameter. It uses the noise bound, where one is given."""

    def estimate(self, batch: Batch, noise: NoiseBound | None, backend: Backend) -> Estimate:
        # These load Numba, which a command that only reads a spec should not wait for.
        from asid_cli.identifiers.auto.gaussian import condition
        from asid_cli.identifiers.auto.indicators import closing_rows
        from asid_cli.identifiers.auto.scaling import scale
        from asid_cli.identifiers.auto.subproblems import descend, fit_multipliers
        from asid_cli.identifiers.auto.verdict import judge
        from asid_cli.identifiers.auto.working_set import find_working_set

        scaled = scale(batch, noise)
        rows = batch.with_entries(scaled.grad, scaled.values, scaled.entries)
        descent = descend(rows, scaled, backend)
        # The working set is zero at the solution, so its values show how far that is and which way.
        working = find_working_set(scaled, descent)
        active, measured = working.rows.copy(), working.rows & scaled.has_direction
        if not working.converged.all():
            # That predicts how every other row changes on the way there.
            judge(scaled, working, condition(rows, measured, working.error_variance), active)
        if len(points := np.flatnonzero(working.converged)):
            active[points] = closing_rows(rows.take(points), measured[points], scaled.unit[points])

        fitted = fit_multipliers(rows, scaled, active, backend)
        solution = replace(
            fitted,
            step=descent.step * scaled.unit,
            failed=descent.failed | fitted.failed,
            fallback=descent.fallback | fitted.fallback,
        )
        return estimate_from(active[:, batch.p :], solution, batch.p, with_step=True)
