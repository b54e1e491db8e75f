"""Programs, seeds and files of each release keep working."""

import json
import pkgutil

import numpy as np
import pytest

from tests import release


@pytest.fixture(params=sorted(release.SAMPLES.glob("release-*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_names_keep_their_parameters_and_gain_only_optional_keywords(released):
    for path, old in released["names"].items():
        value = pkgutil.resolve_name(path)
        if old is not None:
            new = release.parameters(value)
            positional = [each for each in old if each[1] != "KEYWORD_ONLY"]
            assert new[: len(positional)] == positional, path
            assert all(each in new for each in old), path
            added = [each for each in new if each not in old]
            assert all(kind == "KEYWORD_ONLY" and d != "required" for _, kind, d in added), path


def test_commands_keep_their_flags(released):
    today = release.flags()
    for command, flags in released["flags"].items():
        assert set(flags) <= set(today[command])


def test_seeds_draw_the_same_circuits_and_states(released):
    today = release.draws()
    for name, values in released["draws"].items():
        np.testing.assert_allclose(today[name], values, rtol=0, atol=1e-12, err_msg=name)


def test_samples_are_never_rewritten(released):
    assert released["files"].items() <= release.checksums().items()
