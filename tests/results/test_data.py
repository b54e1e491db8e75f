"""Kept values, their statistics, and merging."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import qiskit_rpc as rpc
from tests import examples, twins
from tests.release import SAMPLES

CHAIN = examples.P(2, 4, 3)
NAMES = ["Correlation", "Purity", "MutualInformation", "OperatorPurity", "EntropyProfile"]


def assert_same_numbers(first, second):
    assert (first.realizations, first.seed, first.options.get("first")) == (
        second.realizations,
        second.seed,
        second.options.get("first"),
    )
    for name in ("values", "error", "extremes", "per_circuit"):
        if getattr(second, name) is not None:
            np.testing.assert_allclose(
                getattr(first, name), getattr(second, name), atol=1e-13, err_msg=name
            )


@pytest.mark.parametrize("probe", [rpc.Entropy([0, 1]), examples.probe("MutualInformation", 2, 4)])
def test_a_loop_over_evaluate_repeats_estimate(probe):
    kept = rpc.estimate(CHAIN, probe, realizations=4, seed=1, first=3, keep=True).per_circuit
    each = [
        rpc.evaluate(CHAIN.sample(1, realization=i), probe, seed=1, realization=i)
        for i in range(3, 7)
    ]
    np.testing.assert_allclose(kept, [result.values for result in each], atol=1e-14)


@pytest.mark.parametrize("name", NAMES)
def test_merged_files_equal_one_long_run(name, tmp_path):
    def run(first, count):
        path, probe = tmp_path / f"{first} {count}", examples.probe(name, 2, 4)
        rpc.estimate(CHAIN, probe, realizations=count, seed=1, first=first, keep=True).save(path)
        return rpc.Result.load(path)

    gapped = rpc.merge([run(9, 5), run(2, 6)])
    gapped.save(tmp_path / "gapped")
    assert (gapped.seed, len(gapped.options["runs"])) == (None, 2)
    assert_same_numbers(rpc.merge([run(8, 1), rpc.Result.load(tmp_path / "gapped")]), run(2, 12))
    with pytest.raises(ValueError, match="circuit 7 of seed=1 twice"):
        rpc.merge([gapped, run(7, 2)])


def test_other_seeds_merge_and_other_tasks_do_not():
    def run(seed, ensemble=CHAIN, **how):
        return rpc.estimate(
            ensemble, rpc.Purity([0]), realizations=5, seed=seed, **({"keep": True} | how)
        )

    merged = rpc.merge([run(2), run(1)])
    each = np.concatenate([run(1).per_circuit, run(2).per_circuit])
    np.testing.assert_array_equal(merged.per_circuit, each)
    np.testing.assert_allclose(merged.error, each.std(axis=0, ddof=1) / 10**0.5, atol=1e-15)
    noisy = {"method": "aer_density_matrix", "channel": rpc.channels.dephasing(2, 0.1)}
    for other, message in [
        (run(np.random.SeedSequence([1])), "twice"),
        (run(2, examples.P(2, 4, 3, period=2)), "differs in ensemble"),
        (run(2, **noisy), "differs in method, noise"),
        (rpc.exact.average(CHAIN, rpc.Purity([0])), "only samples"),
    ]:
        with pytest.raises(ValueError, match=message):
            rpc.merge([run(1), other])
    with pytest.warns(UserWarning, match="lack keep=True"):
        assert rpc.merge([run(1), run(2, keep=False)]).per_circuit is None


def test_files_of_version_1_merge_where_they_hold_enough():
    old = rpc.Result.load(SAMPLES / "result-v1.npz")
    more = rpc.estimate(old.ensemble, old.probe, realizations=5, seed=5, first=10)
    assert_same_numbers(
        rpc.merge([old, more]), rpc.estimate(old.ensemble, old.probe, realizations=15, seed=5)
    )
    with pytest.raises(ValueError, match="version 1, which holds too little"):
        rpc.merge([rpc.Result.load(SAMPLES / "information-v1.npz")])


def test_kept_values_survive_checkpoints_and_workers(tmp_path):
    case, how = (CHAIN, examples.probe("Correlation", 2, 4)), {"seed": 1, "first": 4, "keep": True}
    rpc.estimate(*case, realizations=3, checkpoint=tmp_path / "c", **how)
    with ThreadPoolExecutor(2) as pool:
        resumed = rpc.estimate(
            *case, realizations=30, checkpoint=tmp_path / "c", executor=pool, **how
        )
    assert_same_numbers(resumed, rpc.estimate(*case, realizations=30, **how))
    with pytest.raises(ValueError, match="differs in first, keep"):
        rpc.estimate(*case, realizations=40, checkpoint=tmp_path / "c")


def test_the_jackknife_of_a_mean_is_its_error():
    for name in ("Correlation", "MutualInformation"):
        result = rpc.estimate(
            CHAIN, examples.probe(name, 2, 4), realizations=300, seed=1, keep=True
        )
        np.testing.assert_allclose(
            result.statistic(lambda v: v), [result.values, result.error], rtol=0.01, atol=1e-14
        )


def test_the_error_of_a_fitted_velocity_matches_its_scatter_over_seeds():
    case, depths = (examples.P(3, 80, 40), rpc.Decorrelator(40)), range(10, 41, 2)

    def velocity(values):
        return np.polyfit(np.divide(depths, 2), values.sum(axis=1), 1)[0] / (8 / 3)

    runs = (
        rpc.estimate(*case, realizations=20, seed=s, depths=depths, samples=64, keep=True)
        for s in range(150)
    )
    fits, errors = np.transpose([run.statistic(velocity) for run in runs])
    assert np.sqrt(np.mean(errors**2)) / fits.std(ddof=1) == pytest.approx(1, abs=3 / 300**0.5)


def test_labelled_arrays():
    result = rpc.estimate(
        CHAIN, rpc.Decorrelator(2), realizations=3, depths=[1, 3], sites=[0, 3], keep=True
    )
    data = result.to_xarray()
    assert data["value"].sel(depth=3, site=3) == result.values[1, 1]
    assert data["per_circuit"].dims == ("circuit", "depth", "site")
    assert (data.t.values.tolist(), data.x.values.tolist()) == ([0.5, 1.5], [-1, 0.5])


def version_2_run(**how):
    ensemble = examples.PHASED(2, 4, 3, layout=rpc.layouts.staggered(4, 3), period=3)
    probe = rpc.OperatorPurity([[0, 1], [1j, 0]], 1, [0, 1])
    channel = rpc.channels.amplitude_damping(2, 0.1)
    return rpc.estimate(ensemble, probe, seed=5, first=2, keep=True, channel=channel, **how)


def test_files_of_version_2_open_whole_and_resume(tmp_path):
    stored = rpc.Result.load(SAMPLES / "result-v2.npz")
    assert_same_numbers(stored, version_2_run(realizations=4))
    circuit = stored.ensemble.sample(5, realization=2)
    np.testing.assert_allclose(
        stored.per_circuit[0], twins.value(circuit, stored.probe, stored.options["channel"])
    )
    path = shutil.copy(SAMPLES / "checkpoint-v2.npz", tmp_path)
    assert_same_numbers(
        version_2_run(realizations=6, checkpoint=path), version_2_run(realizations=6)
    )
    described = rpc.Result.load(SAMPLES / "described-v2.npz")
    assert (described.ensemble.name, repr(described.probe)) == (
        "swaps",
        "Occupied(distribution=[0.5, 0.5], level=1)",
    )
