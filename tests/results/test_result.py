import csv
import dataclasses
import json
import os
from pathlib import Path

import numpy as np
import pytest
from qiskit_aer.noise import NoiseModel, amplitude_damping_error
from qiskit_aer.primitives import SamplerV2

import qiskit_rpc as rpc
from qiskit_rpc.results import records
from tests import examples

SAMPLES = Path(__file__).parents[1] / "samples"
CHAIN = rpc.PermutationBrickwork(2, 4, 2)


def assert_same(first, second):
    for field in dataclasses.fields(rpc.Result):
        ours, theirs = getattr(first, field.name), getattr(second, field.name)
        if isinstance(ours, rpc.Result):
            assert_same(ours, theirs)
        elif dataclasses.is_dataclass(ours) and field.name == "_sums":
            np.testing.assert_equal(vars(ours), vars(theirs))
        elif field.name == "seed":
            assert records.seed_record(ours) == records.seed_record(theirs)
        else:
            np.testing.assert_equal(ours, theirs, err_msg=field.name)


def noisy_result():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(
        amplitude_damping_error(0.1).expand(amplitude_damping_error(0.2)), "cx"
    )
    return rpc.estimate(CHAIN, rpc.Purity([0]), realizations=2, noise_model=model)


@pytest.mark.parametrize(
    "make",
    [
        lambda: rpc.exact.average(CHAIN, rpc.Purity([0], examples.density(2, 1))),
        lambda: rpc.evaluate(rpc.HaarBrickwork(2, 4, 2).sample(1), examples.probe("OTOC", 2, 4)),
        lambda: rpc.Experiment(CHAIN, rpc.Decorrelator(0), realizations=2).run(SamplerV2()),
        noisy_result,
    ],
)
def test_every_kind_of_result_survives_a_file(make, tmp_path):
    result = make()
    result.save(tmp_path / "any.name")
    assert os.listdir(tmp_path) == ["any.name"]
    assert_same(rpc.Result.load(tmp_path / "any.name"), result)


@pytest.mark.parametrize("name", sorted({name for _, name in examples.EVERY_PAIRING}))
@pytest.mark.parametrize("seed", [None, np.random.SeedSequence([1, 2]).spawn(3)[2]])
def test_a_loaded_result_repeats_its_run(name, seed, tmp_path):
    probe = examples.probe(name, 2, 4)
    rpc.estimate(CHAIN, probe, realizations=3, seed=seed, depths=[0, 2], samples=2).save(
        tmp_path / "r"
    )
    old = rpc.Result.load(tmp_path / "r")
    arguments = {
        key: getattr(old, key) for key in ("realizations", "method", "seed", "depths", "sites")
    }
    assert_same(rpc.estimate(old.ensemble, old.probe, **arguments, **old.options), old)


def test_files_of_format_version_1_open_whole():
    result = rpc.Result.load(SAMPLES / "result-v1.npz")
    assert result.ensemble == rpc.PermutationBrickwork(3, 4, 3, "periodic")
    assert result.probe == rpc.Correlation(rpc.operators.shift(3), rpc.operators.gell_mann(3, 1), 2)
    assert (result.method, result.seed, result.realizations) == ("native", 5, 10)
    again = rpc.estimate(result.ensemble, result.probe, realizations=10, seed=5)
    for name in ("values", "error", "extremes", "depths", "sites"):
        np.testing.assert_allclose(getattr(result, name), getattr(again, name), atol=1e-13)
    measured = rpc.Result.load(SAMPLES / "experiment-v1.npz")
    assert (measured.method, measured.options["shots"], measured.raw.method) == (
        "echo",
        100,
        "echo",
    )
    assert measured.leakage.shape == measured.flagged.shape == measured.raw.values.shape == (3, 4)


def test_no_damage_goes_unnoticed(tmp_path):
    original, path = (SAMPLES / "result-v1.npz").read_bytes(), tmp_path / "damaged"
    intact, messages = rpc.Result.load(SAMPLES / "result-v1.npz"), []
    for position in range(0, len(original), 23):
        flipped = (
            original[:position] + bytes([original[position] ^ 0x55]) + original[position + 1 :]
        )
        for damaged in (flipped, original[:position]):
            path.write_bytes(damaged)
            try:
                assert_same(rpc.Result.load(path), intact)
            except ValueError as error:
                messages.append(str(error))
    assert all("is damaged" in message for message in messages)
    assert len(messages) > 1.7 * len(original) / 23


def test_a_newer_format_or_a_checkpoint_is_refused(tmp_path):
    header = json.dumps({"format": "qiskit_rpc.result", "version": 99}).encode()
    np.savez(tmp_path / "new.npz", header=np.frombuffer(header, np.uint8))
    with pytest.raises(ValueError, match=r"version 99.*upgrade"):
        rpc.Result.load(tmp_path / "new.npz")
    with pytest.raises(ValueError, match="checkpoint, not a result"):
        rpc.Result.load(SAMPLES / "checkpoint-v1.npz")


def test_a_failed_save_keeps_the_old_file(tmp_path):
    path, result = tmp_path / "r", rpc.exact.average(CHAIN, rpc.Decorrelator(0))
    result.save(path)
    with pytest.raises(TypeError):
        dataclasses.replace(result, options={"unwritable": object()}).save(path)
    assert os.listdir(tmp_path) == ["r"]
    assert_same(rpc.Result.load(path), result)


def test_csv_has_every_point_at_full_precision(tmp_path):
    result = rpc.estimate(CHAIN, examples.probe("Correlation", 2, 4, origin=2), realizations=3)
    result.to_csv(tmp_path / "r.csv")
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert len(rows) == result.values.size
    for row in rows:
        point = int(row["depth"]), int(row["site"])
        assert complex(float(row["value"]), float(row["value_imag"])) == result.values[point]
        assert float(row["error"]) == result.error[point]
        assert (float(row["t"]), float(row["x"])) == (point[0] / 2, (point[1] - 2) / 2)


@pytest.mark.parametrize(
    ("boundary", "origin"), [("open", 6), ("open", 7), ("periodic", 0), ("periodic", 13)]
)
def test_x_and_t_are_the_arguments_of_the_closed_forms(boundary, origin):
    result = rpc.exact.average(
        rpc.PermutationBrickwork(3, 14, 5, boundary), rpc.Decorrelator(origin)
    )
    np.testing.assert_allclose(
        result.values, rpc.exact.closed_form.decorrelator(3, result.x, result.t[:, None])
    )


def test_paths_from_home_and_open_files(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    result = rpc.estimate(CHAIN, rpc.Decorrelator(0), realizations=2, checkpoint="~/c")
    result.save("~/r")
    result.to_csv("~/t")
    assert_same(rpc.Result.load("~/r"), result)
    for mode in ("w", "wb"):
        with (tmp_path / mode).open(mode) as file:
            result.to_csv(file)
        assert (tmp_path / mode).read_text() == (tmp_path / "t").read_text()
    assert set(os.listdir(tmp_path)) == {"c", "r", "t", "w", "wb"}
