"""Names, the report, and a result read from a checkpoint."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from esmf import Optimizer, Status, minimize_esmf, minimize_pareto, plot, read_checkpoint
from esmf.results.description import Description
from esmf.storage import records
from tests.evaluation.support import assert_same, solve
from tests.support import bowl, every_seed, pass_rate

SAMPLES = Path(__file__).parents[1] / "storage" / "samples"
ROWS = NonlinearConstraint(lambda x: [x[0], 1e6 * x[1], x.sum()], -np.inf, [2, 8e6, np.inf])
NAMES = {"names": ["width", "sigma"], "constraint_names": ["stress", "load", "total"]}


def design(**options):
    return minimize_esmf(bowl(5), None, [(0, 9), (0, 4)], ROWS, rng=1, **options)


def test_names_label_the_history_and_change_nothing_else():
    named, plain = design(**NAMES), design()
    assert list(named.history)[-5:] == ["width", "sigma_", "stress", "load", "total"]
    assert list(plain.history)[-5:] == ["x0", "x1", "c0", "c1", "c2"]
    assert list(named) == list(plain)
    assert named.history["sigma_"].tolist() == plain.history["x1"].tolist()
    assert design(**NAMES, warm_start=named, maxfev=1).fun == named.fun


def test_a_dicts_name_is_in_the_message_and_survives_a_save(tmp_path):
    rules = [
        {"type": "ineq", "fun": lambda x: [-1, 1], "name": "room"},
        LinearConstraint([1], 0, 9),
    ]
    result = minimize_esmf(np.sum, [1], None, rules, maxfev=3)
    assert "violates room[0] by 1" in result.message
    assert list(result.history)[-3:] == ["room[0]", "room[1]", "c2"]
    optimizer = Optimizer([1], None, rules)
    optimizer.tell([1], 1, [-1, 1])
    optimizer.save(tmp_path / "saved")
    assert "room[0]" in Optimizer.load(tmp_path / "saved").result().message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"names": ["a"]}, "one for each of the 2 variables"),
        ({"names": ["a", "a"]}, "'a' twice"),
        ({"names": ["a", 1]}, "non-empty strings"),
        ({"names": ["a", "b"], "constraint_names": ["a", "c", "d"]}, "'a' twice"),
        ({"constraint_names": ["a", "b"]}, "one for each of their 3 rows"),
    ],
)
def test_names_that_do_not_fit_are_refused_before_any_evaluation(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize_esmf(pytest.fail, None, [(0, 9), (0, 4)], ROWS, **options)


def test_the_report_says_what_binds_and_what_relaxing_it_would_buy():
    result = pickle.loads(pickle.dumps(design(**NAMES)))
    text = result.report()
    assert re.search(r"sigma +4 +2 +0 to 4 +at its upper bound", text)
    assert re.search(
        r"stress +2 +at most 2 +binds +about 0.12 less objective for each 1% higher", text
    )
    assert re.search(r"load +4000000 +at most 8000000 +50.0% +nothing", text)
    assert re.search(r"Other outputs\n.*\n +total +6\n", text)
    assert "different starts" in text
    assert "<td" in text._repr_html_()
    assert "binds: stress, sigma at its upper bound" in repr(result)


@pass_rate(1, of=4)
def test_the_report_owns_up_to_other_optima_and_failures(seed):
    def wells(x):
        return 1 / 0 if x[0] > 1.9 else (x[0] ** 2 - 1) ** 2 + 0.1 * x[0]

    text = minimize_esmf(wells, [2], [(-2, 2)], on_error="skip", maxfev=150, rng=seed).report()
    with every_seed():
        assert "ZeroDivisionError" in text
    assert re.search(r"Other local optima\n.*\n +0.099", text)
    assert "may still exist" in " ".join(text.split())


def test_the_report_owns_up_to_an_early_end():
    assert "has not shown" in design(maxfev=3).report()
    assert "No design met" in minimize_esmf(lambda x: (x[0], [1.0]), [0], maxfev=3).report()
    assert "None of the 0 evaluations" in Optimizer([0]).result().report()


@pytest.mark.parametrize("is_front", [False, True])
def test_remarks_end_the_first_section_and_evidence_has_its_own(is_front):
    result = design(maxfev=5)
    if is_front:
        result = minimize_pareto(lambda x: np.array([x[0], 1 - x[0]]), None, [(0, 1)], maxfev=5)
    assert "Measurements" not in result.report()
    about = Description.of(result)
    about.remarks, about.evidence = ["It lies past a bound."], ["All 5 rows were used."]
    about.attach(result)
    sections = {section.heading: section.sentences for section in result.report().sections}
    assert sections["Result"][-1] == "It lies past a bound."
    assert sections["Measurements"] == ["All 5 rows were used."]


def test_a_result_that_the_first_release_pickled_has_a_report():
    assert "Design" in pickle.loads((SAMPLES / "result-0.pickle").read_bytes()).report()


def test_margins_in_different_units_are_drawn_as_shares():
    (ax,) = plot.margins(design(**NAMES)).axes
    assert [label.get_text() for label in ax.get_yticklabels()] == ["stress", "load"]
    assert [bar.get_width() for bar in ax.patches] == [0, 0.5]


@pytest.mark.parametrize(
    "options", [{}, {"batch_size": 3}, {"integrality": [0, 1, 0], "rng": None}]
)
def test_a_checkpoint_gives_the_result_of_its_search(options, tmp_path):
    result = solve(checkpoint=tmp_path / "log", names=[*"abc"], **options)
    before = (tmp_path / "log").read_bytes()
    assert_same(read_checkpoint(tmp_path / "log"), result)
    assert (tmp_path / "log").read_bytes() == before


def test_a_running_search_can_be_read(tmp_path):
    seen = []
    solve(
        checkpoint=tmp_path / "log",
        callback=lambda x: seen.append((x, read_checkpoint(tmp_path / "log"))),
    )
    assert all(x.tolist() == result.x.tolist() for x, result in seen)
    assert seen[0][1].status is Status.RUNNING


def test_a_checkpoint_of_the_first_release_is_read_with_all_its_evaluations():
    result = read_checkpoint(SAMPLES / "checkpoint-1.txt")
    assert result.nfev == (SAMPLES / "checkpoint-1.txt").read_text().count('{"x"')
    assert np.isfinite(result.fun)


def test_an_old_checkpoint_gives_away_the_usual_limits(tmp_path, monkeypatch):
    monkeypatch.setattr("esmf.storage.checkpoint.encode", without_search)
    for limit, is_whole in (0, True), (-0.5, False):
        rule, path = NonlinearConstraint(lambda x: -x, -np.inf, limit), tmp_path / str(limit)
        options = {"checkpoint": path, "maxfev": 9, "rng": 1}
        expected = minimize_esmf(np.sum, [1, 1], [(-2, 2)] * 2, rule, **options)
        *older_records, _conclusion = path.read_bytes().splitlines(keepends=True)
        path.write_bytes(b"".join(older_records))
        result = read_checkpoint(path)
        assert (result.fun == expected.fun) == is_whole
        assert ("did not store" in result.message) != is_whole


def without_search(record):
    return records.encode({key: value for key, value in record.items() if key != "search"})
