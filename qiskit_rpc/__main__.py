"""``python -m qiskit_rpc`` is the ``qiskit-rpc`` command."""

from qiskit_rpc.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
