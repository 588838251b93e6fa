"""Our own heuristic, with no proof: predict each constraint's slack at the solution, and judge it.

docs/methods.md says where it fails.
"""

from dataclasses import replace

from asid_cli.core.batch import Backend, Batch
from asid_cli.core.estimate import Estimate
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.identifiers.method import Method, estimate_from


class Auto(Method):
    """It has no parameter. It uses the noise bound, where one is given."""

    def estimate(self, batch: Batch, noise: NoiseBound | None, backend: Backend) -> Estimate:
        # These load Numba, which a command that only reads a spec should not wait for.
        from asid_cli.identifiers.auto.anchors import find_anchors
        from asid_cli.identifiers.auto.gaussian import condition
        from asid_cli.identifiers.auto.indicators import closing_rows
        from asid_cli.identifiers.auto.scaling import scale
        from asid_cli.identifiers.auto.subproblems import descend, fit_multipliers
        from asid_cli.identifiers.auto.verdict import judge

        scaled = scale(batch, noise)
        descent = descend(batch, scaled, backend)
        # The anchors are zero at the solution, so their values show how far it is, and which way.
        anchors = find_anchors(scaled, descent)
        rows = batch.with_entries(scaled.grad, scaled.values, scaled.entries)
        active, settled = anchors.rows.copy(), anchors.settled
        measured = anchors.rows & scaled.has_direction
        if not settled.all():
            # That predicts how every other row changes on the way there.
            change = condition(rows, measured, anchors.softness)
            judge(scaled, anchors, change, active)
        if settled.any():
            unit = scaled.unit[settled]
            active[settled] = closing_rows(rows.take(settled), measured[settled], unit)

        fitted = fit_multipliers(batch, scaled, active, backend)
        solution = replace(
            fitted,
            step=descent.step * scaled.unit,
            failed=descent.failed | fitted.failed,
            fallback=descent.fallback | fitted.fallback,
        )
        return estimate_from(active[:, batch.p :], solution, batch.p, with_step=True)
