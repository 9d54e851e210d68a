import copy
import json
import pickle

import numpy as np
import pytest
from helpers import public_data, random_model

from gem_env import CategoricalSensor, GaussianSensor, SensingModel, make_scenario

SENSOR = GaussianSensor([0, 1], [1, 1])
CHAIN = [[0.9, 0.1], [0.4, 0.6]]


@pytest.mark.parametrize(
    ("transition", "expected"),
    [(CHAIN, [0.8, 0.2]), ([[0, 1], [1, 0]], [0.5, 0.5]), ([[0.5, 0.5], [0, 1]], [0, 1])],
)
def test_the_default_initial_law_is_stationary(transition, expected):
    np.testing.assert_allclose(SensingModel(transition, [SENSOR]).initial, expected, atol=1e-12)


@pytest.mark.parametrize("third", [0.33, np.float32(1 / 3)])
def test_rows_that_nearly_sum_to_one_are_normalised(third):
    model = SensingModel(np.full((3, 3), third), [GaussianSensor([0, 1, 2], [1, 1, 1])])
    np.testing.assert_allclose(model.transition, 1 / 3, atol=1e-15)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: SensingModel(np.transpose(CHAIN), [SENSOR]), "row 0 .*transposed"),
        (lambda: SensingModel([[0.99, 0.02], [0.01, 0.98]], [SENSOR]), "transposed"),
        (lambda: SensingModel([[1, 0], [0.5, 0.1]], [SENSOR]), "row 1 .*sums to 0.6, not 1$"),
        (lambda: SensingModel([[1, 0], [1.5, -0.5]], [SENSOR]), "row 1 .*negative"),
        (lambda: SensingModel([[1, 0], [np.nan, 1]], [SENSOR]), "row 1 .*nan"),
        (lambda: SensingModel([[1, 0], [1]], [SENSOR]), "equal length"),
        (lambda: SensingModel([[1, 0]], [SENSOR]), "square"),
        (lambda: SensingModel(CHAIN, []), "number of sensors"),
        (lambda: SensingModel(np.eye(3), [SENSOR]), "sensor 0 describes 2 states"),
        (lambda: SensingModel(CHAIN, [SENSOR], [1, 0, 0]), "initial"),
        (lambda: SensingModel(CHAIN, [SENSOR], states=["a", "a"]), "different names"),
        (lambda: SensingModel(CHAIN, [GaussianSensor([0, 1], [1, 1], "a")] * 2), "named 'a'"),
        (lambda: GaussianSensor([0, 1], [1, -1], "lux"), "'lux'.* state 1 .*semi-definite"),
        (lambda: GaussianSensor([[0, 0]], [[[1, 2], [2, 1]]]), "semi-definite"),
        (lambda: GaussianSensor([[0, 0]], [[[1, 0.5], [0, 1]]]), "symmetric"),
        (lambda: GaussianSensor([[0, 0]], [1]), "covariances must have shape"),
        (lambda: GaussianSensor([0], [1], weight=2), "weight"),
        (lambda: CategoricalSensor([[0.5, 0.2]]), "row 0 of probabilities"),
        (lambda: CategoricalSensor([[0.5, 0.3, 0.2]], edges=[2, 1]), "increasing"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()


def test_a_model_is_immutable_and_owns_its_arrays():
    transition, means = np.array(CHAIN), np.array([0.0, 1.0])
    model = SensingModel(transition, [GaussianSensor(means, [1, 1])])
    transition[:], means[:] = 0, 9
    for version in model, copy.deepcopy(model), pickle.loads(pickle.dumps(model)):
        assert version == SensingModel(CHAIN, [SENSOR])
        with pytest.raises(ValueError, match="read-only"):
            version.sensors[0].means[0] = 1
        with pytest.raises(AttributeError, match="immutable"):
            version.transition = transition


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_loads_unchanged_in_any_encoding(tmp_path, encoding):
    base, path = random_model(0, q=2, symbols=[3]), tmp_path / "model.json"
    sensors = [
        *base.sensors,
        CategoricalSensor(CHAIN, "°C", edges=[1.5], weight=0.5),
        CategoricalSensor(CHAIN, labels=["open", "fermé"]),
    ]
    model = SensingModel(base.transition, sensors, states=["été", "hiver"])
    model.save(path)
    text = json.dumps(json.loads(path.read_text()), ensure_ascii=False, indent=1)
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert SensingModel.load(path) == model


GOOD = SensingModel(CHAIN, [SENSOR]).to_dict()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not valid JSON at line 1"),
        ("[" * 10_000 + "]" * 10_000, "nested too deeply|expected a JSON object"),
        ('{"format": 1, "format": 1}', "given twice"),
        (json.dumps(GOOD | {"format": 99}), "format 99"),
        (json.dumps(GOOD | {"intial": [1, 0]}), "unknown field 'intial'"),
        (json.dumps(GOOD | {"sensors": [{"means": [0, 1]}]}), "sensor 0: .*'covariances'"),
        (json.dumps(GOOD | {"sensors": [{"means": [0], "covariances": [-1]}]}), "sensor 0: the"),
        (json.dumps(GOOD | {"transition": [["0,9", "0,1"]] * 2}), "only numbers"),
    ],
    ids=range(8),
)
def test_a_bad_file_is_refused_in_one_line(tmp_path, text, cause):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(ValueError, match=f"bad.json: .*({cause})") as error:
        SensingModel.load(tmp_path / "bad.json")
    assert "\n" not in str(error.value)


def test_an_outside_model_loads():
    model = SensingModel.load(public_data("cube.json"))
    assert (model.n_states, model.n_sensors, model.sensors[0].name) == (8, 20, "f0")


@pytest.mark.parametrize(("name", "scale", "stay"), [("paper", 0.7, 0), ("sticky", 1.5, 0.9)])
def test_paper_and_sticky_follow_their_definitions(name, scale, stay):
    model = make_scenario(name, n_sensors=400)
    covariances = np.array([sensor.covariances for sensor in model.sensors])
    variances = np.diagonal(covariances, axis1=2, axis2=3)
    log_scales = np.log(np.sqrt(variances.mean(axis=(1, 2))) / scale) / np.log(4)
    np.testing.assert_allclose(np.quantile(log_scales, [0, 0.5, 1]), [-1, 0, 1], atol=0.12)
    assert 0.29 < np.abs(covariances[..., 0, 1] / np.sqrt(variances.prod(axis=2))).max() <= 0.3
    assert stay < model.transition.diagonal().mean() < stay + 0.2 * (1 - stay)


def test_field_and_tiny_follow_their_definitions():
    field, tiny = make_scenario("field"), make_scenario("tiny")
    np.testing.assert_allclose(field.transition.diagonal(), 0.6)
    assert np.flatnonzero(field.transition[5]).tolist() == [1, 4, 5, 6, 9]
    assert np.flatnonzero(field.transition[3]).tolist() == [2, 3, 7]
    # The log of a Gaussian bump has a constant second difference of −1/0.8² along the grid.
    np.testing.assert_allclose(np.diff(np.log(field.sensors[0].means[:4, 0]), 2), -1 / 0.8**2)
    np.testing.assert_array_equal(np.hstack([s.means for s in tiny.sensors[:3]]), np.eye(3))
    assert (field.sensors[0].covariances[0], tiny.sensors[3].covariances[0]) == (0.15**2, 0.25)
