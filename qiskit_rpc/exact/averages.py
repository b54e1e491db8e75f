"""The exact ensemble average of any probe on a finite chain."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from qiskit_rpc import probes
from qiskit_rpc.basics import checks
from qiskit_rpc.basics.progress import progress_bar
from qiskit_rpc.exact.contraction import region_averages, site_averages
from qiskit_rpc.exact.contraction.convergence import Average, Rows, converge
from qiskit_rpc.model.ensembles import Ensemble, HaarBrickwork, PermutationBrickwork, check_ensemble
from qiskit_rpc.problems.problem import Problem, pose
from qiskit_rpc.results.result import Result, result_of

_CONTRACTIONS: dict[type[probes.Probe], Callable[[Problem[Any], Rows], Average]] = {
    probes.Correlation: site_averages.correlation,
    probes.CorrelationSquared: site_averages.correlation_squared,
    probes.OTOC: site_averages.otoc,
    probes.Decorrelator: site_averages.decorrelator,
    probes.Purity: region_averages.purity,
    probes.MutualInformation: region_averages.mutual_information,
}


class AccuracyError(RuntimeError):
    """:func:`average` could not meet ``rtol``."""

    #: The best average that was reached, with its error; ``None`` if there is none.
    result: Result | None = None


def average(
    ensemble: Ensemble,
    probe: probes.Probe,
    *,
    rtol: float = 1e-4,
    depths: Iterable[int] | None = None,
    sites: Iterable[int] | None = None,
    max_bond_dimension: int | None = None,
    progress: bool | None = None,
) -> Result:
    """The average of a probe over all circuits of an ensemble, with no sampling.

    Most averages are exact to rounding at any size. Those with 15 invariant states (under
    permutations: the purity, and the OTOC or squared correlation of two non-diagonal operators)
    are so for light cones of up to 11 sites. Wider ones are truncated ever more finely until
    ``rtol`` is met. Either way, ``.error`` estimates the numerical error.

    Args:
        ensemble: A :class:`~qiskit_rpc.PermutationBrickwork` or
            :class:`~qiskit_rpc.HaarBrickwork`.
        probe: What to average.
        rtol: The error allowed. It is relative to the value for a purity, to the largest terms at
            the same depth for a squared correlation, and to the product of the operators'
            weights ``tr O O† / q`` for an OTOC. For a mutual information below 1 it is absolute.
        depths: The rows to return; all by default.
        sites: The columns to return; all by default.
        max_bond_dimension: The finest truncation to try, at least 16, however long it takes. By
            default the search ends when one pass would take more than a minute or two.
        progress: As for :func:`~qiskit_rpc.estimate`. The bar starts anew for each truncation.

    Raises:
        AccuracyError: If ``rtol`` cannot be met. It carries the best result that was reached.
    """
    check_ensemble(ensemble)
    if type(ensemble) not in (PermutationBrickwork, HaarBrickwork):
        raise TypeError(f"ensemble={ensemble} has no known averaged gate; sample it with estimate")
    problem = pose(ensemble, probe, depths, sites)
    checks.instance("rtol", rtol, numbers.Real, "a positive number, such as 1e-4")
    if not 0 < rtol < 1:
        raise ValueError(f"rtol must lie between 0 and 1, such as 1e-4, got {rtol}")
    if max_bond_dimension is not None:
        max_bond_dimension = checks.integer("max_bond_dimension", max_bond_dimension, 16)
    # The matrices are too small for BLAS threads, which only slow them down.
    with threadpool_limits(1), progress_bar(progress, 1, "layer") as bar:
        contract = partial(_CONTRACTIONS[type(probe)], problem)
        found, bond_dimension = converge(contract, rtol, max_bond_dimension, bar)
        bar.update(bar.total - bar.n)
    if found is None:
        raise AccuracyError(
            f"the average of {probe} over {ensemble} is too large to reach any known accuracy in "
            "sensible time and memory; lower the depth, sample it with estimate, or lift the time "
            "limit with max_bond_dimension="
        )
    options = {"rtol": float(rtol), "bond_dimension": bond_dimension}
    result = result_of(problem, found.values, found.error, method="exact", options=options)
    if not found.relative_error() <= rtol:
        limit, remedy = "in double precision", ""
        if bond_dimension is not None:
            limit, remedy = f"at bond dimension {bond_dimension}", " or max_bond_dimension"
        error = AccuracyError(
            f"rtol={rtol:g} is out of reach: the error is {found.relative_error():.1e} {limit}; "
            f"raise rtol{remedy}, or take this exception's .result"
        )
        error.result = result
        raise error
    return result
