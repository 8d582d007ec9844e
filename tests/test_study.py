import numpy as np
import pandas as pd
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from jaxsleep import study

small_samples = st.lists(st.integers(0, 8), min_size=1, max_size=20)


@given(small_samples, small_samples)
def test_auc_is_mann_whitneys_u(positives, negatives):
    labels = [1] * len(positives) + [0] * len(negatives)
    u = np.mean([(p > n) + (p == n) / 2 for p in positives for n in negatives])
    assert study.auc(positives + negatives, labels) == pytest.approx(u)


def test_roc_of_two_normals_follows_theory():
    labels = np.arange(40_000) % 2
    curve = study.roc(np.random.default_rng(0).normal(2 * labels), labels)
    assert curve.auc == pytest.approx(scipy.stats.norm.cdf(2**0.5), abs=0.005)
    assert curve.threshold == pytest.approx(1, abs=0.1)
    assert (curve.sensitivity + curve.specificity) / 2 == pytest.approx(scipy.stats.norm.cdf(1), abs=0.01)
    assert len(curve.thresholds) == 100


def test_naive_bayes_is_a_product_of_scipys_kernel_densities():
    rng, labels = np.random.default_rng(1), np.arange(50) < 15
    features, new = rng.normal(labels[:, None], size=(50, 2)), rng.normal(size=(9, 2))

    def density(rows):
        return np.prod(
            [scipy.stats.gaussian_kde(rows[:, j], 1.06 * len(rows) ** -0.2)(new[:, j]) for j in (0, 1)], 0
        )

    positive, negative = density(features[labels]), density(features[~labels])
    np.testing.assert_allclose(study.naive_bayes(features, labels, new), positive / (positive + negative))


def test_groups_are_compared_on_every_numeric_column():
    rng, label = np.random.default_rng(2), np.repeat(["a", "b", "c"], 60)
    shifted = rng.normal(2.0 * (label == "b"))
    table = pd.DataFrame(
        {"label": label, "shifted": shifted, "skewed": rng.lognormal(size=180), "same": 1, "id": "x"}
    )
    table.loc[0, "shifted"] = np.nan
    found = study.compare_groups(table)
    assert found.overall.set_index("column").kruskal_p.lt(0.001).to_dict() == {
        "shifted": True,
        "skewed": False,
    }
    pairs, groups = found.pairs.query("column == 'shifted'"), found.groups.set_index(["column", "group"])
    assert (pairs.tukey_p < 0.01).tolist() == (pairs.higher == "b").tolist() == [True, True, False]
    assert groups.n["shifted"].tolist() == [59, 60, 60]
    assert (groups.lilliefors_p["skewed"] < 0.01).all()
    wanted = scipy.stats.goodness_of_fit(scipy.stats.norm, shifted[120:], statistic="ks", rng=0)
    assert groups.lilliefors_p["shifted", "c"] == pytest.approx(wanted.pvalue, abs=0.04)


def test_with_two_groups_tukey_is_kruskal_wallis():
    table = pd.DataFrame({"label": np.arange(40) % 2, "x": np.random.default_rng(3).integers(0, 5, 40)})
    found = study.compare_groups(table)
    assert found.pairs.tukey_p[0] == pytest.approx(found.overall.kruskal_p[0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: study.auc([1, 2], [1, 1]), "one class"),
        (lambda: study.roc([1, np.nan], [0, 1]), "NaN"),
        (lambda: study.roc([1, 2], ["a", "c"]), "0 and 1"),
        (lambda: study.roc([1, 2, 3], [0, 1]), "one label for each"),
        (lambda: study.naive_bayes([1, 1, 2, 3], [0, 0, 1, 1], [2]), "must vary"),
        (lambda: study.compare_groups(pd.DataFrame({"group": [1], "x": [1]})), "no column 'label'"),
        (lambda: study.compare_groups(pd.DataFrame({"label": [1, 1], "x": [1, 2]})), "two groups"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("columns", ["lf_hf", pd.Index(["lf_hf"])])
def test_columns_may_be_one_name_or_a_tables_own(columns):
    table = pd.DataFrame({"label": list("aabb"), "lf_hf": [1, 2, 3, 4], "vlfn": [4, 3, 2, 1]})
    assert study.compare_groups(table, columns=columns).overall["column"].tolist() == ["lf_hf"]
