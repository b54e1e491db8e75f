import dataclasses
import subprocess
import sys

import numpy as np
import pytest
from distributed import LocalCluster

import qiskit_rpc as rpc
from qiskit_rpc.cli import main

CHAIN = "-q 2 -n 6 -d 3"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def status(command):
    try:
        return main(command.split())
    except SystemExit as stop:
        return stop.code


def test_validate_prints_a_verdict_and_saves_a_figure(tmp_path, capsys):
    assert status("validate --realizations 12") == 0
    assert capsys.readouterr().out.count("agrees") == 16
    assert (tmp_path / "validation.png").read_bytes().startswith(b"\x89PNG")


def test_validate_and_run_fail_on_a_wrong_number(monkeypatch, capsys):
    average = rpc.exact.average

    def wrong(*arguments, **options):
        result = average(*arguments, **options)
        return dataclasses.replace(result, values=1.1 * result.values)

    monkeypatch.setattr(rpc.exact, "average", wrong)
    assert status("validate --realizations 3") == 1
    assert "FAILED" in capsys.readouterr().out
    assert status(f"run purity {CHAIN} -r 20 --exact") == 1


def test_run_saves_what_the_library_computes_and_plot_draws_it(tmp_path):
    np.save("b.npy", rpc.operators.gell_mann(2, 2))
    flags = "--a random_hermitian:3 --b b.npy --sites 0,2-4:2 -r 30 --seed 1 --exact --workers 2"
    assert status(f"run otoc {CHAIN} {flags} -o r.npz --csv r.csv --figure r.pdf") == 0
    probe = rpc.OTOC(rpc.operators.random_hermitian(2, 3), rpc.operators.gell_mann(2, 2), 2)
    expected = rpc.estimate(
        rpc.PermutationBrickwork(2, 6, 3), probe, realizations=30, seed=1, sites=[0, 2, 4]
    )
    np.testing.assert_array_equal(rpc.Result.load("r.npz").values, expected.values)
    assert status("plot r.npz --reference r-exact.npz") == 0
    made = {"r.npz", "r-exact.npz", "r.csv", "r-exact.csv", "r.pdf", "r.png"}
    assert {path.name for path in tmp_path.glob("r*")} == made


@pytest.mark.parametrize(
    "probe",
    [
        "correlation",
        "correlation-squared",
        "decorrelator",
        "purity --state 0.6,0.8j",
        "mutual-information --distribution 0.9,0.1",
    ],
)
def test_each_probe_runs(probe, capsys):
    assert status(f"run {probe} {CHAIN} -r 40 --seed 1 --exact") == 0
    assert "agrees" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "required"),
        (f"run otoc {CHAIN}", "--realizations N, --exact"),
        ("run otoc -q 1 -n 4 -d 2 --exact", "q must be at least 2"),
        (f"run otoc {CHAIN} --exact --a clok", "--a 'clok' is no operator"),
        (f"run otoc {CHAIN} --exact --a missing.npy", "cannot read"),
        (f"run otoc {CHAIN} --exact --region 0-2", "--region does not apply"),
        (f"run purity {CHAIN} --exact --region 3-1", "is not a list"),
        (f"run purity {CHAIN} --exact -o nowhere/r.npz", "no existing folder"),
        (f"run purity {CHAIN} --exact --figure r.bmp", "ending of --figure"),
        (f"run purity {CHAIN} -r 2 -o r --checkpoint r", "same file"),
        (f"run mutual-information {CHAIN} --exact", "needs --distribution"),
        ("run purity -q 3 -n 80 -d 40 -r 2", "of memory"),
        ("plot missing.npz", "No such file"),
    ],
)
def test_errors_take_one_line(command, message, capsys):
    assert status(command) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_dask_scheduler_or_the_name_of_its_extra(monkeypatch, capsys):
    with LocalCluster(
        1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        command = f"run otoc {CHAIN} -r 20 --seed 1 --exact --scheduler {cluster.scheduler_address}"
        assert status(command) == 0
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert status(command) == 2
    assert "install the extra qiskit-rpc[dask]" in capsys.readouterr().err


def test_importing_loads_no_heavy_extra():
    script = "import sys, qiskit_rpc; print(*{'numba', 'matplotlib', 'dask'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-W", "error", "-c", script]).strip() == b""
