"""Saved files and pickles."""

import copy
import io
import json
import os
import pickle
import struct
import zlib
from pathlib import Path

import girp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import LOSSES, RULES, PythonHuber, assert_same_path, responses
from saved.write import MODELS, results

FIXTURES = Path(__file__).with_name("saved")


def mixed_table(n, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "dose": rng.uniform(size=n),
            "age": rng.uniform(size=n),
            "day": np.datetime64("2026-01-01") + rng.integers(99, size=n),
            "size": pd.Categorical.from_codes(rng.integers(3, size=n), ["s", "m", "l"], ordered=True),
            "town": rng.choice(["Å", "B"], n),
        }
    )
    return frame, 9 * np.minimum(frame.dose, 1 - frame.age) + (frame.town == "B") + rng.normal(0, 0.1, n)


def mixed_path():
    weights = np.arange(120) % 9
    return girp.fit(*mixed_table(120, 0), "huber", monotonic_cst=[1, -1, 1, 1, 0], sample_weight=weights)


def to_bytes(path):
    file = io.BytesIO()
    path.save(file)
    return file.getvalue()


def with_checksum(body):
    return io.BytesIO(bytes(body) + struct.pack("<I", zlib.crc32(body)))


@pytest.mark.parametrize(
    "clone", [lambda p: girp.load(io.BytesIO(to_bytes(p))), copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))]
)
def test_a_copy_is_bit_identical(clone):
    path, (new, y) = mixed_path(), mixed_table(50, 1)
    other = clone(path)
    assert_same_path(path, other)
    assert (repr(other), other.feature_names) == (repr(path), path.feature_names)
    assert_array_equal(other.train_loss, path.train_loss)
    for rule in RULES:
        assert_array_equal(other.evaluate(new, y, rule=rule), path.evaluate(new, y, rule=rule))
    assert to_bytes(other) == to_bytes(path)


@pytest.mark.parametrize("loss", [*LOSSES, girp.OnGrid("huber", 0.1)], ids=repr)
def test_every_loss_and_kind_of_order_is_saved(rng, tmp_path, loss):
    X = rng.normal(size=(40, 2))
    y = responses(loss, X[:, 0], rng)
    for path in (girp.fit(X, y, loss), girp.fit(X[:, 0], y, loss, max_splits=0), girp.fit_graph([(0, 1)], y, loss)):
        path.save(tmp_path / "model")
        loaded = girp.load(tmp_path / "model")
        assert (loaded.loss, loaded.converged) == (path.loss, path.converged)
        assert_same_path(path, loaded)


@pytest.mark.parametrize("loss", [PythonHuber(1), girp.OnGrid(PythonHuber(1), 0.1)], ids=repr)
def test_a_users_loss_is_passed_again(data, loss):
    path = girp.fit(*data, loss)
    with pytest.raises(ValueError, match=r"PythonHuber.*load\(file, loss=...\)"):
        girp.load(io.BytesIO(to_bytes(path)))
    with pytest.raises(ValueError, match="was fitted with PythonHuber"):
        girp.load(io.BytesIO(to_bytes(path)), loss="squared")
    for other in (girp.load(io.BytesIO(to_bytes(path)), loss=loss), pickle.loads(pickle.dumps(path))):
        assert_array_equal(other.evaluate(data[0] + 0.1, data[1]), path.evaluate(data[0] + 0.1, data[1]))


def test_files_of_released_formats_open():
    """The fixtures are never rewritten: each release must read them as they are."""
    path, expected = girp.load(FIXTURES / "format-1.girp"), json.loads((FIXTURES / "format-1.json").read_text())
    new = pd.DataFrame(expected["X"]).astype({"day": "M8[s]"})
    assert repr(path) == expected["repr"]
    assert_array_equal(path.fitted(), expected["fitted"])
    assert_array_equal(path.train_loss, expected["train_loss"])
    for rule in RULES:
        assert_allclose(path.predict(new, rule=rule), expected[rule], rtol=1e-14)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", MODELS)
def test_models_saved_by_version_1_predict_as_they_did(name):
    file, loss = FIXTURES / "version-1" / name, PythonHuber(0.25) if name == "own-loss.girp" else None
    model = girp.load(file, loss=loss) if name.endswith(".girp") else pickle.loads(file.read_bytes())
    expected = json.loads(file.with_name("expected.json").read_text())[name]
    assert results(name, model) == expected
    assert results(name, pickle.loads(pickle.dumps(model))) == expected


def test_damaged_files_are_refused(rng):
    saved = to_bytes(mixed_path())
    for length in [*range(30), *rng.integers(len(saved), size=100)]:
        with pytest.raises(ValueError, match=r"truncated|not a saved girp model"):
            girp.load(io.BytesIO(saved[:length]))
    for place in rng.integers(len(saved), size=300):
        damaged = bytearray(saved)
        damaged[place] ^= 1 << rng.integers(8)
        with pytest.raises(ValueError, match=r"^file "):
            girp.load(io.BytesIO(damaged))
    with pytest.raises(ValueError, match="not a saved girp model"):
        girp.load(io.BytesIO(pickle.dumps([1, 2])))
    with pytest.raises(ValueError, match="newer format version 3"):
        girp.load(with_checksum(saved[:8] + struct.pack("<I", 3) + saved[12:-4]))


def test_damage_under_a_valid_checksum_is_refused_or_harmless(rng):
    path, (new, _) = mixed_path(), mixed_table(20, 1)
    saved, messages = to_bytes(path)[:-4], []
    for trial in range(1500):
        damaged = bytearray(saved)
        damaged[rng.integers(8, 2500 if trial % 2 else len(saved))] = rng.choice([0, 48, 57, 127, 255])
        try:
            assert np.isfinite(girp.load(with_checksum(damaged)).predict(new)).all()
        except ValueError as error:
            messages.append(str(error))
    assert sum("is inconsistent" in message for message in messages) > 500
    assert all(message.startswith(("file ", "X ")) for message in messages)


def test_a_failed_save_leaves_the_old_file(data, tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError("the disk is full")

    (tmp_path / "model").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="disk is full"):
        girp.fit(*data).save(tmp_path / "model")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("model", "old")]
    with pytest.raises(FileNotFoundError, match=r"nowhere.model"):
        girp.fit(*data).save(tmp_path / "nowhere" / "model")
