"""The plots show the model's own numbers."""

import girp
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgba
from numpy.testing import assert_array_equal


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def legend_of(ax):
    """Its texts. It must lie beside the data, and within the figure."""
    ax.figure.canvas.draw()
    box = ax.get_legend().get_window_extent()
    assert ax.bbox.x1 <= box.x0 < box.x1 <= ax.figure.bbox.x1
    return [text.get_text() for text in ax.get_legend().get_texts()]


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
    assert legend_of(ax) == ["x", "y"]
    assert ax.lines[0].get_xydata()[0, 0] == 20454


def test_an_ensemble_is_drawn_as_a_curve_in_a_free_column(rng, data):
    frame = pd.DataFrame({"a": data[0][:, 0], "town": rng.choice(["x", "x", "y"], 300)})
    model = girp.fit_ensemble(frame.mask(rng.uniform(size=frame.shape) < 0.1), data[1], monotonic_cst=0)
    (curve,) = girp.plot.fit(model, features="a").lines
    assert len(curve.get_xdata()) == 600
    assert_array_equal(curve.get_ydata(), model.predict({"a": curve.get_xdata(), "town": ["x"] * 600}))
    for line, town in zip(girp.plot.fit(model).lines, "xy", strict=True):
        assert_array_equal(line.get_ydata(), model.predict({"a": line.get_xdata(), "town": [town] * 600}))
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


@pytest.mark.parametrize("first", [0, 1])
def test_doses_over_orders_of_magnitude(first):
    dose = np.array([0, 0.01, 0.1, 1, 10, 100, 1000])[first:]
    path = girp.fit(dose, np.array([0, 1, 2, 6, 12, 18, 20])[first:] / 20, "bernoulli", sample_weight=20)
    for simultaneous, word in ((False, "pointwise"), (True, "simultaneous")):
        ax = girp.plot.fit(path, level=0.95, simultaneous=simultaneous)
        assert legend_of(ax) == [f"95% limits,\n{word}"]
        bars = np.array(ax.collections[-1].get_segments())
        assert_array_equal(bars[:, 0, 0], dose)
        assert pytest.approx(np.array(path.interval(dose, simultaneous=simultaneous))) == bars[:, :, 1].T
    for drawn in (ax, girp.plot.fit(path.model())):
        assert_array_equal(np.interp(dose, *drawn.lines[0].get_data()), path.fitted())
    places = ax.transData.transform(np.c_[dose, 0 * dose])[:, 0]
    assert ax.bbox.x0 < places[0] < places[-1] < ax.bbox.x1
    assert np.diff(places).min() > ax.bbox.width / 10
    assert girp.plot.fit(girp.fit(np.arange(2000), np.arange(2000))).get_xscale() == "linear"


def test_each_label_has_a_line_with_its_limits():
    X = {"$_sex_$": ["_f", "_f", "$_m_$", "$_m_$"], "dose": [1, 2, 1, 2]}
    path = girp.fit(X, [0.1, 0.3, 0.5, 0.9], "bernoulli", sample_weight=10, monotonic_cst=[0, 1])
    ax = girp.plot.fit(path, level=0.9)
    assert (legend_of(ax)[:2], ax.get_xlabel()) == (["$_m_$", "_f"], "dose")
    assert [line.get_ydata()[-1] for line in ax.lines[:2]] == [0.9, 0.3]


@pytest.fixture(scope="module")
def tariff():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"age": rng.uniform(size=6000), "power": rng.lognormal(0, 1.5, 6000)})
    y = X.age + X.power / 20 + np.sin(postcode := np.arange(6000) % 500) / 2 + rng.normal(0, 0.1, 6000)
    X["postcode"] = postcode.astype(str)
    return girp.fit_ensemble(X, y, monotonic_cst=[1, 1, 0], interaction_cst="no_interactions", n_bags=2)


def test_hundreds_of_labels_are_sorted_and_legible(tariff):
    effects = pd.DataFrame(tariff.terms()).set_index("label").effect
    for ax in (girp.plot.terms(tariff, features="postcode")[0], girp.plot.fit(tariff, "postcode")):
        ax.figure.canvas.draw()
        heights, labels = ax.lines[0].get_ydata(), ax.get_xticklabels()
        assert np.all(np.diff(heights) >= 0)
        assert np.ptp(effects[[label.get_text() for label in labels]] - heights[ax.get_xticks()]) < 1e-9
        assert min(label.get_fontsize() for label in labels) >= 6
    ax = girp.plot.fit(tariff, ["postcode", "age"])
    assert len(ax.lines) == 500
    assert legend_of(ax)[0] == effects[effects.index.notna()].idxmax()


def test_a_sparse_tail_does_not_flatten_the_other_panels(tariff):
    age, power, postcode = girp.plot.terms(tariff)
    assert age.get_ylim() == postcode.get_ylim()
    assert np.ptp(age.lines[0].get_ydata()) > np.ptp(age.get_ylim()) / 4
    assert power.get_ylim()[1] > power.lines[0].get_ydata().max() > 5
    assert [ax.get_xlabel() for ax in girp.plot.terms(tariff, features=[1, "age"])] == ["power", "age"]


def test_a_reliability_diagram_shows_whether_chances_are_right(rng):
    scores = rng.uniform(size=8000)
    outcomes = rng.uniform(size=8000) < scores**2
    right, wrong = girp.fit(scores[:4000], outcomes[:4000], "bernoulli"), girp.fit([0, 1], [0, 1]).model()
    for calibrator, expected in ((right, 0.5), (wrong, 0.25)):
        ax = girp.plot.calibration(calibrator, scores[4000:], outcomes[4000:])
        assert np.interp(0.5, *ax.lines[0].get_data()) == pytest.approx(expected, abs=0.08)
        assert ax.collections[0].get_paths()[0].contains_point((0.5, 0.5)) == (calibrator is right)
    assert "simultaneous" in legend_of(ax)[-1]
    with pytest.raises(ValueError, match="must predict probabilities"):
        girp.plot.calibration(girp.fit([0, 1], [0, 5]), scores, outcomes)
    with pytest.raises(ValueError, match="0 and 1"):
        girp.plot.calibration(right, scores, scores)
    with pytest.raises(TypeError, match=r"plot\.fit"):
        girp.plot.calibration(None, scores, outcomes)


def test_a_second_curve_on_a_users_axes_hides_nothing():
    _, (left, right) = plt.subplots(1, 2)
    for dose in ([0, 0.01, 0.1, 1, 250, 500, 750, 1000], [0, 0.01, 0.1, 1, 10]):
        girp.plot.fit(girp.fit(dose, np.arange(len(dose)) / 10, "bernoulli", sample_weight=10), ax=left, level=0.9)
    assert len(legend_of(left)) == 2
    assert left.get_legend().get_window_extent().x1 < right.bbox.x0
    assert (left.get_xscale(), left.get_xlim()[0] < 0 < 1000 < left.get_xlim()[1]) == ("symlog", True)
    assert tuple(left.collections[-1].get_color()[0]) == to_rgba("C1")


def test_only_columns_and_labels_that_vary_are_drawn(rng):
    site = pd.Categorical(list("aabb"), list("abcdefghijkl"), ordered=True)
    X = pd.DataFrame({"same": 1, "dose": [1, 2, 1, 2], "site": site})
    ax = girp.plot.fit(girp.fit(X, [0.1, 0.2, 0.3, 0.4], "bernoulli", sample_weight=10), level=0.9)
    assert (ax.get_xlabel(), legend_of(ax)[:-1]) == ("dose", ["a", "b"])
    X = {"x": rng.uniform(size=200), "flag": np.arange(200) % 2 == 0}
    assert legend_of(girp.plot.fit(girp.fit_ensemble(X, X["x"] + X["flag"], monotonic_cst={"x": 1}))) == ["0", "1"]


def test_small_cells_keep_their_digits_beside_a_large_one():
    path = girp.fit([[0, 0], [0, 1], [1, 0], [1, 1]], [0.002, 0.01, 0.3, 950])
    assert [text.get_text() for text in girp.plot.fit(path).texts] == ["0.002", "0.3", "0.01", "950"]
