"""Numbers, their errors, and how they were made."""

from __future__ import annotations

import csv
import io
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np

from qiskit_rpc.basics.checks import Array
from qiskit_rpc.basics.fingerprints import alike
from qiskit_rpc.basics.version import installed_versions
from qiskit_rpc.model.brickwork import Brickwork
from qiskit_rpc.model.ensembles import Ensemble
from qiskit_rpc.model.geometry import Geometry
from qiskit_rpc.probes import Probe, SiteProbe
from qiskit_rpc.problems.problem import Problem
from qiskit_rpc.results import archive, records
from qiskit_rpc.results.archive import PathLike

_FORMAT = archive.Format("result", version=1)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The values of a probe, from any method."""

    #: One row for each of :attr:`depths`, and one column for each of :attr:`sites` if any.
    values: Array
    #: The standard error, or the numerical error of an exact method. For complex values it is
    #: the error of the real and imaginary parts added in quadrature.
    error: Array
    #: The ensemble, or the one circuit that was evaluated.
    ensemble: Ensemble | Brickwork
    #: What was measured.
    probe: Probe
    #: The method that ran; never ``"auto"``.
    method: str
    #: The number of layers behind each row.
    depths: Array
    #: The site of each column; ``None`` for a probe of a region.
    sites: Array | None = None
    #: A seed that repeats the run, even if none was given; ``None`` for an exact average.
    seed: int | np.random.SeedSequence | None = None
    #: The number of circuits; ``None`` for an exact average.
    realizations: int | None = None
    #: The other settings of the run, such as ``samples`` or ``shots``.
    options: dict[str, Any] = field(default_factory=dict)
    #: The versions of the packages that made the result.
    versions: dict[str, str] = field(default_factory=lambda: dict(installed_versions()))
    #: The least and the greatest value among the samples, stacked. :func:`compare` uses them.
    extremes: Array | None = None
    #: For an experiment, the result with no mitigation.
    raw: Result | None = None
    #: For an experiment, the share of shots in which a site was found in an unused state.
    leakage: Array | None = None
    #: For an experiment, the points that could not be mitigated. Their values are NaN.
    flagged: Array | None = None

    @property
    def t(self) -> Array:
        """The paper's time of each row, which is half the depth."""
        return self.depths / 2

    @property
    def x(self) -> Array | None:
        """The paper's position of each column, which is half the distance from the origin.

        On a ring it is taken the shorter way round. The paper's origin is even; an odd one sees
        the mirror image of that circuit, so ``x`` then runs leftwards and the closed forms
        still apply. It is ``None`` for a probe of a region.
        """
        if not isinstance(self.probe, SiteProbe):
            return None
        geometry, origin = Geometry.of(self.ensemble), self.probe.origin
        if origin % 2:
            return geometry.offset(origin, self.sites) / 2
        return geometry.offset(self.sites, origin) / 2

    def save(self, path: PathLike) -> None:
        """Write everything to one file, atomically. It is a NumPy archive with no pickle."""
        archive.write(path, _FORMAT, self._record())

    @classmethod
    def load(cls, path: PathLike) -> Result:
        """Read a file that :meth:`save` wrote, with this release or an earlier one."""
        return archive.read(path, _FORMAT, cls._from_record)

    def to_csv(self, path: PathLike | IO[Any]) -> None:
        """Write one row for each point, for other programs, to a path or an open file."""
        columns = self.coordinates()
        if np.iscomplexobj(self.values):
            columns |= {"value": self.values.real, "value_imag": self.values.imag}
        else:
            columns["value"] = self.values
        columns["error"] = self.error
        if self.raw is not None:
            columns |= {"raw_value": self.raw.values, "raw_error": self.raw.error}
        for name in ("leakage", "flagged"):
            if getattr(self, name) is not None:
                columns[name] = getattr(self, name)
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(columns)
        writer.writerows(zip(*(array.ravel().tolist() for array in columns.values()), strict=True))
        archive.write_text(path, text.getvalue())

    def is_same_run(self, other: Result) -> bool:
        """Whether the two differ at most in the number of circuits."""
        keys = "ensemble", "probe", "method", "depths", "sites", "seed", "options"
        ours, theirs = self._record(), other._record()
        return all(alike(ours[key], theirs[key]) for key in keys)

    def coordinates(self) -> dict[str, Array]:
        if self.sites is None:
            return {"depth": self.depths, "t": self.t}
        depth, site = np.meshgrid(self.depths, self.sites, indexing="ij")
        t, x = np.meshgrid(self.t, np.asarray(self.x), indexing="ij")
        return {"depth": depth, "site": site, "t": t, "x": x}

    def _record(self) -> dict[str, Any]:
        return vars(self) | {
            "ensemble": records.source_record(self.ensemble),
            "probe": records.probe_record(self.probe),
            "seed": records.seed_record(self.seed),
            "raw": None if self.raw is None else self.raw._record(),
        }

    @classmethod
    def _from_record(cls, record: dict[str, Any]) -> Result:
        rebuilt: dict[str, Any] = {
            "ensemble": records.source_from(record["ensemble"]),
            "probe": records.probe_from(record["probe"]),
            "seed": records.seed_from(record["seed"]),
            "raw": None if record["raw"] is None else cls._from_record(record["raw"]),
        }
        return cls(**(record | rebuilt))

    def __repr__(self) -> str:
        how = {"method": self.method, "realizations": self.realizations, "seed": self.seed}
        made = ", ".join(f"{name}={value!r}" for name, value in how.items() if value is not None)
        values = np.array2string(
            self.values, precision=4, threshold=120, max_line_width=100, prefix="  "
        )
        errors = self.error[np.isfinite(self.error)]
        largest = f"{errors.max():.2g}" if errors.size else "unknown"
        axes = "depth" if self.sites is None else "depth (rows) and site (columns)"
        return (
            f"Result of {self.probe}\n  on {self.ensemble}\n  {made}\n"
            f"  values by {axes}, largest error {largest}:\n  {values}"
        )


def result_of(problem: Problem[Probe], values: Array, error: Array, **how: Any) -> Result:
    return Result(
        values=values,
        error=error,
        ensemble=problem.source,
        probe=problem.probe,
        depths=np.array(problem.depths),
        sites=np.array(problem.sites) if problem.sites else None,
        **how,
    )
