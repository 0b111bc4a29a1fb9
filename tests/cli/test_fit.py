import csv
import json
from pathlib import Path

import numpy as np
import pytest
from sklearn import datasets, linear_model
from sklearn.model_selection import PredefinedSplit

FLATS = Path("examples/flats.csv")
TEXT, VALUES = FLATS.read_text(), np.loadtxt(FLATS, delimiter=",", skiprows=1)
X, y = VALUES[:, :-1], VALUES[:, -1]
EUROPEAN = TEXT.replace(",", ";").replace(".", ",")


@pytest.fixture
def fit(cli, tmp_path):
    def run(content, *options, model="lasso"):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        result = cli("fit", model, path, "--json", "--lam", 600, *options)
        return result.stderr if result.exit_code == 2 else json.loads(result.stdout)

    return run


def test_lasso_agrees_with_scikit_learn(fit):
    found, theirs = fit(TEXT, "--target", "PRICE"), linear_model.Lasso(10, tol=1e-12).fit(X, y)
    assert list(found["coefficients"]) == TEXT.split("\n")[0].split(",")[:-1]
    assert [*found["coefficients"].values(), found["intercept"]] == pytest.approx(
        [*theirs.coef_, theirs.intercept_], abs=1e-3
    )
    assert found["quality"]["r2"] == pytest.approx(theirs.score(X, y))


SAVED = {
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16 with tabs": TEXT.replace(",", "\t").encode("utf-16"),
    "semicolons and decimal commas": EUROPEAN,
    "a declared separator": "sep=;\n" + EUROPEAN,
    "a title in a code page": ("Wohnungen in Köln, 2024\r\n\r\n" + EUROPEAN.replace("\n", "\r\n")).encode("cp1252"),
    "a padded title and empty rows": "Flats,,,,,\n,,,,,\n" + TEXT.replace("\n", "\n\n,,,,,\n", 3),
    "quoted decimal commas": "".join('"' + line.replace(";", '","') + '"\n' for line in EUROPEAN.splitlines()),
    "an index and a trailing comma": "".join(f"{k or ''},{line},\n" for k, line in enumerate(TEXT.splitlines())),
    "blanks": TEXT.replace(",", "   "),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_as_people_save_it(content, fit):
    assert fit(content)["coefficients"] == fit(TEXT)["coefficients"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n\n3,\n", "line 4 (row 2), column 'b': the cell is empty"),
        ("a,b\n1,2\nn/a,4\n", "line 3 (row 2), column 'a': 'n/a' is not a finite number"),
        ("a,b\n1,2\n1e999,4\n", "'1e999' is not a finite number"),
        ("a;b\n1.234;2\n3;4\n", "'1.234' may have decimals or thousands"),
        ("a;b\n1,5;2\n3.5;4\n", "'3.5' is not a finite number with the decimal mark ','"),
        ("a,b\n1,2\n3,4\n5,6,7\n8,9\n", "line 4: there are more cells"),
        ("a,a,b\n1,2,3\n", "two columns are named 'a'"),
        ("", "no rows"),
        ("1 1:2\n-1 99999999999:1\n", "line 2: a feature index"),
        ("1 1:2\n-1 2:x\n", "line 2: expected"),
    ],
)
def test_bad_data_names_its_place(content, message, fit):
    assert message in fit(content)


def test_thousands(fit):
    assert fit("a;b\n1.000;2.000\n3.000;6.000\n", "--decimal", ",", "--lam", 0)["coefficients"]["a"] == pytest.approx(
        2, rel=1e-4
    )
    assert fit('a,b\n"1,000.5",1000.5\n3,3\n', "--lam", 0)["coefficients"]["a"] == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("model", ["svm", "l1-svm", "logistic", "elastic-net", "sqrt-lasso"])
def test_three_formats_give_one_fit(model, cli, tmp_path):
    labels = np.where(y > np.median(y), 4, 2)
    datasets.dump_svmlight_file(X, labels, str(tmp_path / "a.txt"), zero_based=False)
    np.savez(tmp_path / "a.npz", X=X, y=labels)
    np.savetxt(tmp_path / "a.csv", np.column_stack([X, labels]), delimiter=",")
    fits = [
        json.loads(cli("fit", model, tmp_path / f"a.{kind}", "--json", "--standardize").stdout)
        for kind in ("txt", "npz", "csv")
    ]
    assert all(
        each["status"] == "optimal" and each["coefficients"] == pytest.approx(fits[0]["coefficients"], abs=1e-4)
        for each in fits
    )
    assert fits[0]["quality"].get("accuracy", 1) > 0.9 and fits[0]["quality"].get("r2", 1) > 0.6


@pytest.mark.parametrize("name", ["fit-1.json", "fit-1.csv"])
def test_the_output_still_holds_all_of_the_first_format(cli, tmp_path, name):
    def entries(path):
        if path.suffix == ".csv":
            return {tuple(row[:2]): float(row[2]) for row in csv.reader(path.read_text().splitlines()[1:])}
        content = json.loads(path.read_text())
        nested = content.pop("quality") | content.pop("coefficients")
        return (
            content
            | nested
            | {"seconds": type(content["seconds"]).__name__, "classes": len(content["classes"]), "iterations": 0}
        )

    cli("fit", "lasso", FLATS, "--lam", 600, "-o", tmp_path / name)
    now, then = entries(tmp_path / name), entries(Path("tests/samples", name))
    for key, value in then.items():
        assert now[key] == (value if isinstance(value, str) else pytest.approx(value, rel=1e-4, abs=1e-5))


def test_named_classes_output_and_plot(cli, tmp_path):
    rows = "".join(f"{area},{'large' if area > 100 else 'small'}\n" for area in X[:, 0])
    (tmp_path / "a.csv").write_text("=$area$,size\n" + rows)
    result = cli("fit", "svm", tmp_path / "a.csv", "-o", tmp_path / "w.csv", "--plot", tmp_path / "fit.png")
    assert "positive score means small" in result.stdout and "accuracy 1" in result.stdout
    assert "coefficient,'=$area$,-" in (tmp_path / "w.csv").read_text() and (tmp_path / "fit.png").exists()


def test_cross_validation_agrees_with_scikit_learn(cli, tmp_path):
    found = json.loads(cli("fit", "--cv", "lasso", FLATS, "--json", "--plot", tmp_path / "cv.png").stdout)
    folds = np.argsort(np.random.default_rng(0).permutation(len(y))) % 5
    theirs = linear_model.LassoCV(alphas=40, cv=PredefinedSplit(folds), tol=1e-12).fit(X, y)
    assert found["cv"]["errors"] == pytest.approx(theirs.mse_path_.mean(axis=1), rel=1e-4)
    assert found["lam"] == pytest.approx(len(y) * theirs.alpha_) and (tmp_path / "cv.png").exists()
    assert list(found["coefficients"].values()) == pytest.approx(theirs.coef_, abs=1e-3)


@pytest.mark.parametrize("model", ["svm", "l1-svm", "logistic", "elastic-net", "sqrt-lasso"])
def test_cross_validation_beats_the_empty_model(model, cli, tmp_path):
    np.savez(tmp_path / "a.npz", X=X, y=y > np.median(y) if "svm" in model or model == "logistic" else y)
    cv = json.loads(cli("fit", model, tmp_path / "a.npz", "--cv", 3, "--standardize", "--json").stdout)["cv"]
    assert cv["folds"] == 3 and min(cv["errors"]) < 0.6 * max(cv["errors"])


def test_cross_validation_reports_and_refuses(cli):
    assert "Held out in 5 folds: mean squared error" in cli("fit", "lasso", FLATS, "--cv").stdout
    assert "leave out --lam" in cli("fit", "lasso", FLATS, "--cv", "--lam", 1).stderr
    assert "at least 99 rows" in cli("fit", "lasso", FLATS, "--cv", 99).stderr
