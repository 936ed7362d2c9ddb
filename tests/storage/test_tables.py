"""Warm starts from tables, as people save them."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from esmf import minimize_esmf
from esmf.storage.text import decode
from tests.evaluation.support import BALL, assert_same, extended, solve

ROWS = [[0.5, 1.25, 1234.5, -1.0], [1.0, -0.75, 3.5, 0.25]]
PLAIN = "x0,x1,fun,c0\n0.5,1.25,1234.5,-1\n1,-0.75,3.5,0.25\n"
GERMAN = "x0;x1;fun;c0\n0,5;1,25;1.234,5;-1\n1;-0,75;3,5;0,25\n"


def told(warm_start, **options):
    limit = NonlinearConstraint(lambda x: 1.0, -np.inf, 0)
    options |= {"warm_start": warm_start, "maxfev": 1}
    history = minimize_esmf(np.sum, None, [(-2, 2)] * 2, limit, **options).history
    x0, x1, c0 = list(history)[-3:]
    return np.column_stack([history[x0], history[x1], history["fun"], history[c0]])[:-1].tolist()


def saved(tmp_path, contents):
    path = tmp_path / "runs.csv"
    path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return path


@pytest.mark.parametrize(
    "contents",
    [
        PLAIN,
        GERMAN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        ("Träger, März\n" + GERMAN).encode("cp1252"),
        "sep=;\n" + GERMAN,
        PLAIN.replace("\n", "\r\n,,,\r\n\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        "# " + PLAIN.replace(",", "   "),
        PLAIN.partition("\n")[2],
        "My runs\n" + PLAIN.partition("\n")[2],
        'note, FUN ,C0,X1,X0\n"a, b",1234.5,-1,1.25,.5\n,3.5,2.5D-1,−0.75,1\n',
        'x1,x2,f,g1\n"0,5","1,25","1 234,5",-1\n1,"-0,75","3,5","0,25"',
    ],
    ids=range(15),
)
def test_a_file_is_read_however_it_was_saved(contents, tmp_path):
    assert told(saved(tmp_path, contents)) == ROWS


def test_columns_may_have_the_users_names(tmp_path):
    path = saved(tmp_path, PLAIN.replace("x0,x1,fun,c0", "Width,sigma,fun,Größe"))
    assert told(path, names=["width", "sigma"], constraint_names=["größe"]) == ROWS


FRAME = pd.DataFrame(ROWS, columns=["x0", "x1", "fun", "c0"])


@pytest.mark.parametrize(
    "table",
    [
        ROWS,
        np.array(ROWS),
        FRAME,
        FRAME[["c0", "fun", "x1", "x0"]].assign(note="a"),
        FRAME.reindex([0, 5, 1]),
        FRAME.to_dict("list"),
        FRAME.to_dict("records"),
        FRAME.to_records(),
        pd.DataFrame(ROWS),
    ],
    ids=range(9),
)
def test_a_table_in_memory_is_read(table):
    assert told(table) == ROWS


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (PLAIN.replace("3.5", "three"), "line 3, column 'fun': 'three' is not a number"),
        (PLAIN.replace("1234.5", '"1,234"'), "line 2, column 'fun'.*thousands separator"),
        (GERMAN.replace("1.234,5", "1.234"), "line 2, column 'fun'.*thousands separator"),
        (GERMAN.replace(";", ","), "line 2: it has 7 cells"),
        (PLAIN + "1,1\n", "line 4: it has 2 cells"),
        (PLAIN.replace("0.5,", ","), "line 2: 'x0' has no value"),
        ("1,1,1,1\n" + PLAIN, "line 1: there are numbers above the header"),
        (PLAIN.replace("x0,x1", "a,b"), "needs a column for each of x0, x1"),
        (PLAIN.replace("fun", "mass"), "no column is the objective"),
        (PLAIN.replace("c0", "FUN"), "two columns called 'fun'"),
        (PLAIN.replace("c0", "other"), "has 0 constraint columns"),
        (b"PK\x03\x04", "not a text file"),
    ],
)
def test_what_is_unclear_is_refused_with_its_place_and_cause(contents, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        told(saved(tmp_path, contents))


def test_an_empty_value_is_a_failed_evaluation(tmp_path):
    assert np.isnan(told(saved(tmp_path, PLAIN.replace("3.5,0.25", "#N/A,")))[1][2:]).all()


@pytest.mark.parametrize("constraints", [(), BALL, [LinearConstraint(np.eye(3), -3, 3), BALL]])
def test_a_history_is_the_same_warm_start_in_any_form(constraints, tmp_path):
    earlier = solve(constraints=constraints, maxfev=12)
    pd.DataFrame(earlier.history).to_csv(tmp_path / "runs.csv")
    expected = solve(constraints=constraints, maxfev=5, warm_start=earlier)
    for form in earlier.history, pd.DataFrame(earlier.history), tmp_path / "runs.csv":
        assert_same(solve(constraints=constraints, maxfev=5, warm_start=form), expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["%.6f", "%.4g"])
def test_points_with_few_digits_are_snapped_to_legal_ones(form, tmp_path):
    problem = lambda x: x[0] ** 2 - x[1], None, [(-1, 1), (0, np.pi)]
    earlier = minimize_esmf(*problem, steps=[1 / 12, 0], maxfev=30, rng=1)
    pd.DataFrame(earlier.history).to_csv(tmp_path / "runs.csv", float_format=form)
    result = minimize_esmf(*problem, steps=[1 / 12, 0], maxfev=1, warm_start=tmp_path / "runs.csv")
    assert result.history["feasible"].all()
    assert result.x[1] == np.pi


def test_refused_rows_are_counted_in_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="1 of the 2 points.*line 3"):
        told(saved(tmp_path, PLAIN.replace("-0.75", "2.01")))


EDITS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "blank lines": lambda text: text.replace("\n", " \n\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
def test_a_checkpoint_that_an_editor_has_saved_is_resumed(edit, tmp_path):
    path = tmp_path / "log"
    solve(checkpoint=path, maxfev=10)
    path.write_bytes(edit(path.read_text()))
    assert list(solve(maxfev=1, warm_start=path).history["phase"]).count("given") == 10
    expected = extended(tmp_path / "other", 10, maxfev=20)
    assert_same(solve(checkpoint=path, maxfev=20), expected)
    size = path.stat().st_size
    assert_same(solve(checkpoint=path, maxfev=20), expected)
    assert path.stat().st_size == size


def test_a_stray_byte_does_not_garble_the_other_accents():
    assert decode("höhe größe".encode() + b"\xff").startswith("höhe größe")
    assert decode("höhe größe".encode("cp1252")) == "höhe größe"


def test_a_file_with_no_evaluation_gets_a_warning(tmp_path):
    (path := tmp_path / "empty.csv").write_text("x0,fun\n")
    with pytest.warns(UserWarning, match="holds no evaluation"):
        minimize_esmf(sum, [0], warm_start=path, maxfev=1)
