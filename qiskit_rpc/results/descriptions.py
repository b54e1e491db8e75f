"""Say in a few words what was measured on which circuits, and how two results differ."""

from __future__ import annotations

from qiskit_rpc.basics import checks
from qiskit_rpc.basics.fingerprints import alike
from qiskit_rpc.model.brickwork import Brickwork
from qiskit_rpc.results.result import Result


def traits(result: Result) -> dict[str, str]:
    """Phrases for the circuits. An empty one stands for the usual choice."""
    source = result.ensemble
    if isinstance(source, Brickwork):
        gates = f"one circuit of {'permutation' if source.is_permutation else 'unitary'} gates"
    else:
        gates = "permutation gates" if source.is_permutation else "Haar gates"
    return {
        "gates": gates,
        "q": f"q = {source.q}",
        "num_sites": f"{source.num_sites} sites",
        "boundary": source.boundary,
        "noise": "with a noise model" * ("noise_model" in result.options),
    }


def differences(result: Result, *others: Result) -> list[str]:
    """Phrases for all in which a result's task differs from that of any other."""
    found = [
        text or f"no {key}"
        for key, text in traits(result).items()
        if any(traits(other)[key] != text for other in others)
    ]
    probe = result.probe
    if any(type(other.probe) is not type(probe) for other in others):
        return [*found, type(probe).__name__]
    for name, value in probe.saved_arguments().items():
        theirs = [other.probe.saved_arguments().get(name) for other in others]
        # Operators and states of another size are implied by another q.
        is_implied = hasattr(value, "shape") and all(
            getattr(each, "shape", None) != value.shape or each is value for each in theirs
        )
        if not all(alike(value, each) for each in theirs) and not (is_implied and found):
            shown = checks.summary(value)
            found.append(f"another {name}" if shown.startswith("<") else f"{name} = {shown}")
    return found
