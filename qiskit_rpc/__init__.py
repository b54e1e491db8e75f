"""Random permutation circuits for Qiskit.

An *ensemble* says which circuits, a *probe* what is measured, and a *method* how the number is
obtained. The names exported here, and those in ``exact``, ``operators``, ``layouts`` and
``channels``, are the public API.
"""

from qiskit_rpc import channels, exact, layouts, operators
from qiskit_rpc.basics.version import __version__
from qiskit_rpc.circuits.builders import random_haar_circuit, random_permutation_circuit
from qiskit_rpc.circuits.encoding import QuditEncoding
from qiskit_rpc.circuits.gate import BasisPermutationGate
from qiskit_rpc.hardware.experiment import Experiment
from qiskit_rpc.hardware.sampler import PermutationSampler
from qiskit_rpc.model.brickwork import Brickwork
from qiskit_rpc.model.custom import CustomBrickwork
from qiskit_rpc.model.ensembles import (
    HaarBrickwork,
    PermutationBrickwork,
    PhasedPermutationBrickwork,
)
from qiskit_rpc.native.states import evolve_state
from qiskit_rpc.native.trajectories import evolve_configurations
from qiskit_rpc.plotting import plot
from qiskit_rpc.probes import (
    OTOC,
    CollisionProbability,
    ConfigurationProbe,
    Correlation,
    CorrelationSquared,
    Decorrelator,
    Entropy,
    EntropyProfile,
    Expectation,
    MutualInformation,
    OperatorPurity,
    Purity,
    StateProbe,
)
from qiskit_rpc.results.comparison import Comparison, compare
from qiskit_rpc.results.result import Result
from qiskit_rpc.sampling.estimation import estimate, evaluate
from qiskit_rpc.sampling.merging import merge

__all__ = [
    "OTOC",
    "BasisPermutationGate",
    "Brickwork",
    "CollisionProbability",
    "Comparison",
    "ConfigurationProbe",
    "Correlation",
    "CorrelationSquared",
    "CustomBrickwork",
    "Decorrelator",
    "Entropy",
    "EntropyProfile",
    "Expectation",
    "Experiment",
    "HaarBrickwork",
    "MutualInformation",
    "OperatorPurity",
    "PermutationBrickwork",
    "PermutationSampler",
    "PhasedPermutationBrickwork",
    "Purity",
    "QuditEncoding",
    "Result",
    "StateProbe",
    "__version__",
    "channels",
    "compare",
    "estimate",
    "evaluate",
    "evolve_configurations",
    "evolve_state",
    "exact",
    "layouts",
    "merge",
    "operators",
    "plot",
    "random_haar_circuit",
    "random_permutation_circuit",
]
