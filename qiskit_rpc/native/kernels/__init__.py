"""The compiled loops. Reach them through :func:`qiskit_rpc.basics.jit.kernels`."""
