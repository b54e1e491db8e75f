"""What is measured. A probe knows nothing of the method that computes it."""

from qiskit_rpc.probes.base import PROBES, Probe, RegionProbe
from qiskit_rpc.probes.correlation import Correlation, CorrelationSquared
from qiskit_rpc.probes.decorrelator import Decorrelator
from qiskit_rpc.probes.mutual_information import MutualInformation
from qiskit_rpc.probes.otoc import OTOC
from qiskit_rpc.probes.purity import Purity
from qiskit_rpc.probes.spreading import OperatorProbe, SiteProbe

__all__ = [
    "OTOC",
    "PROBES",
    "Correlation",
    "CorrelationSquared",
    "Decorrelator",
    "MutualInformation",
    "OperatorProbe",
    "Probe",
    "Purity",
    "RegionProbe",
    "SiteProbe",
]
