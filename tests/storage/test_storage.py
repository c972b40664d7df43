"""Saved files and pickles."""

import copy
import io
import json
import os
import pickle
import struct
import sys
import zlib
from pathlib import Path

import girp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import LOSSES, RULES, PythonHuber, assert_same_path, responses
from saved.write import MODELS, results

FIXTURES = Path(__file__).parents[1] / "saved"
KEPT = sorted(file for name in MODELS for file in FIXTURES.glob(f"version-*/{name}"))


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
@pytest.mark.parametrize("file", KEPT, ids=lambda file: f"{file.parent.name}/{file.name}")
def test_models_of_every_format_predict_as_they_did(file):
    name, loss = file.name, PythonHuber(0.25) if file.name == "own-loss.girp" else None
    model = girp.load(file, loss=loss) if name.endswith(".girp") else pickle.loads(file.read_bytes())
    expected = json.loads(file.with_name("expected.json").read_text())[name]
    for other in (model, pickle.loads(pickle.dumps(model))):
        found = results(name, other)
        # A later release may have more to say.
        for key, value in expected.items():
            if np.asarray(value).dtype.kind == "f":
                # Another CPU's exponential may differ in its last bit, and a complement of a chance shows that more.
                assert_allclose(found[key], value, rtol=1e-14, atol=1e-15)
            else:
                assert found[key] == value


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
    with pytest.raises(ValueError, match="newer format version 5"):
        girp.load(with_checksum(saved[:8] + struct.pack("<I", 5) + saved[12:-4]))


def test_fits_beyond_the_saved_bounds_are_refused():
    saved = to_bytes(girp.fit([0, 1], [2, 5], bounds=(None, 7)))[:-4]
    with pytest.raises(ValueError, match="values break the bounds"):
        girp.load(with_checksum(saved.replace(b"[null,7.0]", b"[null,3.0]")))


ODD_VALUES = [None, True, -1, 0, 1, 2, 1.5, 10**30, "", "dates", [], [0], [[1]], [1, 1], [2, 1, 1], {}, {"array": "y"}]


def places_in(tree):
    for key, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
        yield tree, key
        yield from places_in(value) if isinstance(value, dict | list) else ()


def mutated(saved, rng):
    """Change one value of the header, the shape of an array, or a few bytes of one."""
    end = 20 + struct.unpack("<Q", saved[12:20])[0]
    header, data, kind = json.loads(saved[20:end]), bytearray(saved[end:-4]), rng.integers(4)
    if kind == 0:
        place = rng.integers(len(data) // 8) * 8
        data[place : place + 8] = struct.pack("<d", rng.choice([np.nan, np.inf, -1, 0, 1e308, 5e-324]))
    elif kind == 1:
        entry = rng.choice(header["arrays"])
        size = int(np.prod(entry["shape"]))
        entry["shape"] = [[size], [size, 1], [1, size], [*entry["shape"], 1], entry["shape"][::-1]][rng.integers(5)]
    else:
        places = list(places_in({key: value for key, value in header.items() if key != "arrays"}))
        parent, key = places[rng.integers(len(places))]
        (header if key in header and parent.keys() <= header.keys() else parent)[key] = ODD_VALUES[
            rng.integers(len(ODD_VALUES))
        ]
    text = json.dumps(header).encode()
    return with_checksum(saved[:12] + struct.pack("<Q", len(text)) + text + data)


SAVED = {
    "path": lambda: to_bytes(mixed_path()),
    "ensemble": lambda: to_bytes(girp.fit_ensemble(*mixed_table(120, 0), monotonic_cst=[1, -1, 0, 1, 0], n_bags=2)),
    "model": lambda: to_bytes(mixed_path().model(9)),
    "distribution": lambda: to_bytes(girp.fit_distribution(*mixed_table(30, 0), monotonic_cst=[1, -1, 1, 1, 0])),
    "version 1": (FIXTURES / "format-1.girp").read_bytes,
}


@pytest.mark.parametrize("kind", SAVED)
def test_damage_under_a_valid_checksum_is_refused_or_harmless(rng, kind):
    saved, (new, _), messages = SAVED[kind](), mixed_table(5, 1), []
    for _ in range(1000):
        try:
            model = girp.load(mutated(saved, rng))
            to_bytes(model), repr(model)
            assert np.isfinite(model.cdf(new) if kind == "distribution" else model.predict(new)).all()
        except ValueError as error:
            messages.append(str(error))
    assert sum("is inconsistent" in message for message in messages) > 400
    # A file with other names or labels is sound, and only does not suit this table.
    assert [message for message in messages if not message.startswith(("file ", "X "))] == []


class Trickle(io.RawIOBase):
    """Passes a few bytes at a time, as a pipe or a socket may."""

    def __init__(self):
        self.data = bytearray()

    def write(self, chunk):
        self.data += chunk[:7]
        return len(chunk[:7])

    def readinto(self, buffer):
        chunk = self.data[: min(7, len(buffer))]
        buffer[: len(chunk)], self.data = chunk, self.data[len(chunk) :]
        return len(chunk)


def test_short_writes_and_reads(data):
    path, file = girp.fit(*data), Trickle()
    path.save(file)
    assert_same_path(girp.load(file), path)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/fd")
def test_a_pipe_by_its_name():
    reader, writer = os.pipe()
    girp.fit([0, 1], [2, 5]).save(f"/dev/fd/{writer}")
    os.close(writer)
    with open(reader, "rb") as stream:
        assert_array_equal(girp.load(stream).fitted(), [2, 5])


@pytest.mark.skipif(sys.platform == "win32", reason="needs owners")
def test_saving_keeps_to_the_old_files_permissions_and_owner(data, tmp_path):
    file, path = tmp_path / "model", girp.fit(*data)
    file.write_text("old")
    file.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        path.save(file)
    assert file.read_text() == "old"
    owner = (1234, 4321) if os.getuid() == 0 else (os.getuid(), os.getgid())
    os.chown(file, *owner)
    file.chmod(0o640)
    path.save(file)
    assert (file.stat().st_uid, file.stat().st_gid, file.stat().st_mode & 0o777) == (*owner, 0o640)


def test_a_failed_save_leaves_the_old_file(data, tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError("the disk is full")

    (tmp_path / "model").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="disk is full"):
        girp.fit(*data).save(tmp_path / "model")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("model", "old")]
    with pytest.raises(FileNotFoundError, match=r"nowhere\W+model"):
        girp.fit(*data).save(tmp_path / "nowhere" / "model")
