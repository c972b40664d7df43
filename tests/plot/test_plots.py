"""The plots show the model's own numbers."""

import girp
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_path_and_its_best_step(data):
    X, y = data
    path, (_, given) = girp.fit(X[:200], y[:200]), plt.subplots()
    ax = girp.plot.path(path, X[200:], y[200:], ax=given)
    training, validation, best = ax.lines
    assert ax is given
    assert_array_equal(training.get_ydata(), path.train_loss)
    assert_array_equal(validation.get_ydata(), path.evaluate(X[200:], y[200:]))
    assert list(best.get_xdata()) == [path.best_step(X[200:], y[200:])]


def test_a_curve_a_surface_and_a_slice(data):
    X, y = data
    path = girp.fit(X[:, 0], y)
    (curve,) = girp.plot.fit(path, 3).lines
    assert_array_equal(curve.get_ydata(), path.predict(curve.get_xdata(), 3))

    path = girp.fit(X[:, :2], y)
    surface = girp.plot.fit(path).collections[0].get_array()
    assert surface[0, -1] == path.predict([[X[:, 0].max(), X[:, 1].min()]])

    path = girp.fit(pd.DataFrame(X, columns=["a", "b", "c"]), y)
    ax = girp.plot.fit(path, features="b")
    rows = np.tile(np.quantile(X, 0.5, axis=0, method="lower"), (600, 1))
    rows[:, 1] = ax.lines[0].get_xdata()
    assert ax.get_xlabel() == "b"
    assert_array_equal(ax.lines[0].get_ydata(), path.predict(rows))


def test_dates_and_categories_label_their_axes():
    frame = pd.DataFrame({"day": pd.date_range("2026-01-01", periods=20), "town": list("xy") * 10})
    ax = girp.plot.fit(girp.fit(frame, np.arange(20), monotonic_cst=[1, 0]))
    ax.figure.canvas.draw()
    assert [label.get_text() for label in ax.get_yticklabels()] == ["x", "y"]
    assert ax.get_xlim()[0] == pytest.approx(20454, abs=0.1)


def test_an_ensemble_is_drawn_as_a_curve_in_a_free_column(rng, data):
    frame = pd.DataFrame({"a": data[0][:, 0], "town": rng.choice(["x", "x", "y"], 300)})
    model = girp.fit_ensemble(frame.mask(rng.uniform(size=frame.shape) < 0.1), data[1], monotonic_cst=0)
    (curve,) = girp.plot.fit(model, features="a").lines
    assert len(curve.get_xdata()) == 600
    assert_array_equal(curve.get_ydata(), model.predict({"a": curve.get_xdata(), "town": ["x"] * 600}))
    assert girp.plot.fit(model).collections[0].get_array().shape == (2, 150)
    with pytest.raises(ValueError, match="step must be None for an IsotonicEnsemble"):
        girp.plot.fit(model, 3)


def test_both_curves_use_the_loss_that_is_asked_for(data):
    ax = girp.plot.path(girp.fit(*data), *data, loss="absolute")
    assert_array_equal(ax.lines[0].get_ydata(), ax.lines[1].get_ydata())
    assert ax.get_ylabel() == "mean Absolute loss"


def test_dollar_signs_are_not_formulas():
    bands = ["$_1_$", "$_2_$"]
    ax = girp.plot.fit(girp.fit({"$_a_$": pd.Categorical(bands, ordered=True)}, [1, 2]))
    ax.figure.canvas.draw()
    assert [label.get_text() for label in ax.get_xticklabels()] == bands


def test_bad_arguments(data):
    path = girp.fit(*data)
    with pytest.raises(ValueError, match="X_val and y_val"):
        girp.plot.path(path, data[0])
    with pytest.raises(ValueError, match="features has 'z'"):
        girp.plot.fit(path, features="z")
    with pytest.raises(ValueError, match="features must name one column or two"):
        girp.plot.fit(path, features=[0, 1, 2])


@pytest.mark.parametrize(
    "fit", [girp.fit, girp.fit_ensemble, girp.fit_distribution, lambda *args, **codes: girp.fit(*args, **codes).model()]
)
def test_every_label_is_shown_and_the_commonest_is_held(fit):
    # The commonest label is too rare to be one of a few quantiles.
    labels, x = np.r_[np.arange(1500) % 30, [1] * 25], np.arange(1525) % 7
    model = fit({"x": x, "c": [f"t{label:02}" for label in labels]}, labels + x, monotonic_cst=[1, 0])
    assert len(girp.plot.fit(model, "c").lines[0].get_xdata()) == 30
    assert girp.plot.fit(model, "x").lines[0].get_ydata()[0] == pytest.approx(1, abs=0.3)


def test_a_plot_names_the_response_and_what_is_held():
    frame = pd.DataFrame({"dose": [1, 2, 3], "site": list("aab"), "day": pd.date_range("2026-01-01", periods=3)})
    ax = girp.plot.fit(girp.fit(frame, pd.Series([1, 2, 3], name="gain"), monotonic_cst=[1, 0, 1]).model(), "dose")
    assert (ax.get_ylabel(), ax.get_title().splitlines()[1]) == ("gain", "at site = a, day = 2026-01-02")


def test_only_data_are_drawn_as_points_and_they_are_sized_by_weight():
    path = girp.fit([1, 2, 3], [0.1, 0.5, 0.6], "bernoulli", sample_weight=[10, 20, 40])
    sizes = girp.plot.fit(path).collections[0].get_sizes()
    assert sizes / sizes[0] == pytest.approx([1, 2, 4])
    assert not girp.plot.fit(path.model()).collections
    band = girp.plot.fit(path, level=0.9).collections[1].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (path.interval([1], 0.9)[0], path.interval([3], 0.9)[1])


def test_a_small_grid_is_drawn_as_cells_with_their_numbers():
    path = girp.fit([[1, 5], [1, 50], [100, 5], [100, 50]], [0.125, 0.25, 0.5, 0.75], "bernoulli", sample_weight=8)
    ax = girp.plot.fit(path)
    assert [text.get_text() for text in ax.texts] == ["0.125", "0.5", "0.25", "0.75"]
    assert [label.get_text() for label in ax.get_xticklabels()] == ["1", "100"]
    # The limits 0.003 to 0.555 and 0.129 to 0.869 are rounded outwards.
    cells = [text.get_text() for text in girp.plot.fit(path, level=0.95).texts]
    assert cells[:2] == ["0.12\n0 to 0.56", "0.5\n0.12 to 0.87"]


def test_the_terms_drawn_are_those_of_the_table(rng, data):
    frame = pd.DataFrame(data[0], columns=list("abc")).assign(town=rng.choice(["x", "y"], 300))
    model = girp.fit_ensemble(frame, data[1], monotonic_cst={"a": 1})
    axes, table = girp.plot.terms(model), pd.DataFrame(model.terms())
    axes[0].figure.canvas.draw()
    for ax, name in zip(axes, frame, strict=True):
        assert ax.get_xlabel() == name
        assert_array_equal(ax.lines[0].get_ydata(), table.effect[table.column == name][:-1])


def test_the_calibration_curve_shows_a_shift(rng):
    x = rng.uniform(size=2000)
    model = girp.fit_distribution(x, rng.normal(x), index=True)
    for shift, expected in ((0, 0.5), (1, 0.16)):
        levels, shares = girp.plot.calibration(model, x, rng.normal(x + shift)).lines[0].get_data()
        assert np.interp(0.5, levels, shares) == pytest.approx(expected, abs=0.04)


def test_a_model_with_an_offset_is_drawn_within_its_bounds(rng):
    x = rng.uniform(size=300)
    ax = girp.plot.fit(girp.fit_ensemble(x, rng.poisson(8 * x), "poisson", offset=0, bounds=(0, 3)))
    assert ax.lines[0].get_ydata().max() == 3
    assert "offset of 0" in ax.get_title()


def test_cells_tell_near_limits_apart_and_round_them_outwards(rng):
    doses = np.indices((2, 2)).reshape(2, -1).T.repeat(30, axis=0)
    y = 120 + doses.sum(axis=1) + rng.normal(0, 0.5, 120)
    path = girp.fit(doses, y)
    low, high = map(float, girp.plot.fit(path, level=0.95).texts[0].get_text().split("\n")[1].split(" to "))
    assert 0 < (np.ravel(path.interval([[0, 0]])) - [low, high]) @ [1, -1] < 0.2
    assert len(girp.plot.fit(girp.fit_ensemble(doses, y)).texts) == 4


def test_fifty_labels_are_all_shown(rng):
    model = girp.fit_ensemble({"region": [f"r{k % 50}" for k in range(500)]}, rng.normal(size=500), monotonic_cst=0)
    assert len(girp.plot.fit(model).get_xticks()) == len(girp.plot.terms(model)[0].get_xticks()) == 50
