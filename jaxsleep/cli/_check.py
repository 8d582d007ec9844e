"""`jaxsleep check`."""

import typer

from jaxsleep.cli._options import Seed
from jaxsleep.cli._output import progress_bar, show, show_table


def check(seed: Seed = 0) -> None:
    """Compare the engine with the reference on this device.

    Both get the same simulated input. The error is the largest difference, as a share of the largest value.
    """
    import jax

    from jaxsleep.analyses import explain
    from jaxsleep.cli._comparisons import COMPARISONS

    show(f"JAX {jax.__version__} on {jax.local_device_count()} x {jax.local_devices()[0].device_kind}")
    rows = []
    with progress_bar("checking") as advance:
        for comparison in COMPARISONS:
            try:
                error = comparison.error(seed)
                measured, verdict = f"{error:.1e}", "ok" if error <= comparison.limit else "FAILED"
            except Exception as fault:  # A kernel that this device cannot run is a finding too.
                measured, verdict = "-", f"FAILED: {explain(fault)}"
            rows.append((comparison.name, measured, f"{comparison.limit:.0e}", verdict))
            advance(len(rows), len(COMPARISONS))
    show_table([("comparison", "error", "limit", "result"), *rows])
    agreeing = sum(row[-1] == "ok" for row in rows)
    show(f"{agreeing} of {len(rows)} agree with the float64 reference.")
    raise typer.Exit(0 if agreeing == len(rows) else 1)
