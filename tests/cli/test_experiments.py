"""``esmf next``: experiments by hand, through a table that a spreadsheet has saved."""

import csv
import io
import re

import numpy as np
import pytest

from tests.evaluation.support import ROOT
from tests.support import every_seed, pass_rate

PROBLEM = (ROOT / "docs/examples/reaction/reaction.toml").read_text("utf-8")
HEADER = "temperature (°C);time (h);catalyst (g);yield"


def true_yield(temperature, time, catalyst):
    """The product forms and then decays, and both are faster in the heat."""
    forming = 0.5 * catalyst**0.5 * np.exp((temperature - 80) / 25)
    decay = 0.04 * (1 + catalyst) * np.exp((temperature - 80) / 12)
    return 100 * forming / (forming - decay) * (np.exp(-decay * time) - np.exp(-forming * time))


def rows_of(path):
    text = path.read_text("utf-8-sig" if path.read_bytes()[0] > 127 else "cp1252")
    return list(csv.reader(io.StringIO(text), delimiter=";" if ";" in text[:40] else ","))


def number(cell):
    return float(cell.replace(",", "."))


def save(path, rows):
    lines = (";".join(cell.replace(".", ",") for cell in row) + "\r\n" for row in rows)
    path.write_bytes("".join(lines).encode("cp1252"))


@pass_rate(1, of=4)
def test_nine_rounds_of_four_go_through_semicolons_and_decimal_commas(desk, seed):
    desk.write(PROBLEM)
    path, rng, before = desk.folder / "p.csv", np.random.default_rng(seed), b""
    path.unlink(missing_ok=True)
    with every_seed():
        for turn in range(9):
            assert desk.esmf("next", "--count", "4")[0] == 0
            assert path.read_bytes().startswith(before)
            assert not turn or b"." not in path.read_bytes()
            header, *rows = (row + [""] * (5 - len(row)) for row in rows_of(path))
            assert [row[3] for row in rows].count("") == 4
            for row in rows[-4:]:
                assert all(re.fullmatch(r"\d+([.,]\d)?", cell) for cell in row[:3])
                row[0] = str(5 * round(number(row[0]) / 5))  # The bath has coarse steps.
                row[3] = f"{true_yield(*map(number, row[:3])) + rng.normal():.1f}"
            rows[-1][3:] = ["failed", "spilt"] if turn == 2 else [rows[-1][3], "trüb"]
            save(path, [[*header[:4], "notes"], *sorted(rows)])
            before = path.read_bytes()
        assert "maxfev or the designs are used up" in desk.esmf("next")[1]
        code, said = desk.esmf("report", "--html", "page.html")
        assert (code, "1 of the 36 evaluations failed" in said) == (0, True)
    design = [float(re.search(rf"\({unit}\) (\S+)", said)[1]) for unit in ("°C", "h", "g")]
    value, error = map(float, re.search(r"highest yield found is (\S+) ± ([\d.]+)", said).groups())
    grid = np.meshgrid(np.linspace(40, 120, 81), np.linspace(1, 10, 46), [0.1, 0.2, 0.5, 1, 2])
    assert true_yield(*design) > true_yield(*grid).max() - 3
    assert abs(value - true_yield(*design)) < 3 * error


def test_rows_that_wait_are_not_proposed_again_and_corrections_count(desk):
    desk.write(PROBLEM, p_csv=f"{HEADER}\n50;2;0,5;11\n70;4;1;620\n90;3;1;\n")
    assert "1 earlier row is waiting" in desk.esmf("next", "--count", "3")[1]
    lines = (desk.folder / "p.csv").read_text("utf-8").splitlines()
    assert len({line.rpartition(";")[0] for line in lines}) == 7
    desk.write(p_csv=f"{HEADER}\n50;2;0,5;71\n70;4;1;62\n")
    assert "temperature (°C) 50 " in desk.esmf("report")[1]


def test_a_column_of_errors_discounts_a_doubtful_result(desk):
    rows = [f"{t};5;1;{80 - (t - 70) ** 2 / 50};0,1" for t in range(40, 121, 10)]
    desk.write(PROBLEM, p_csv="\n".join([f"{HEADER};yield error", *rows, "105;5;1;95;40"]))
    assert "temperature (°C) 70 " in desk.esmf("report")[1]


@pytest.mark.parametrize(
    ("row", "lock", "message"),
    [
        ("50;2;0,5;about 11", None, "line 2"),
        ("50;;0,5;11", None, "line 2: time has no value"),
        ("50;2;0,5;11", ".~lock.p.csv#", "open in another program"),
    ],
)
def test_a_table_that_cannot_be_used_is_left_as_it_is(desk, row, lock, message):
    desk.write(PROBLEM, p_csv=f"{HEADER}\n{row}\n")
    if lock:
        (desk.folder / lock).touch()
    code, said = desk.esmf("next")
    assert (code, message in said) == (2, True), said
    assert (desk.folder / "p.csv").read_text("utf-8") == f"{HEADER}\n{row}\n"


def test_rounded_shares_still_sum_to_the_whole(desk):
    problem = """outputs = ["taste"]
maximize = "taste"
variables = { a = { bounds = [0, 100] }, b = { bounds = [0, 100] }, c = { bounds = [0, 100] } }
formulas = { total = "a + b + c" }
limits = { total = { equals = 100 } }
"""
    desk.write(problem).esmf("next", "--count", "6")
    shares = np.array([row[:3] for row in rows_of(desk.folder / "p.csv")[1:]], dtype=float)
    assert shares.sum(1) == pytest.approx([100] * 6)
    assert (shares == shares.round(1)).all()


def true_gloss(amounts):
    feldspar, silica, clay = 100 * amounts / amounts.sum()
    peak = 88 * np.exp(-(((feldspar - 52) / 30) ** 2) - ((silica - 33) / 22) ** 2)
    return peak - 0.02 * (clay - 12) ** 2


@pass_rate(2, of=5)
def test_the_manuals_mixture_is_proposed_on_its_total_and_used_as_it_was_weighed(desk, seed):
    desk.write((ROOT / "docs/examples/mixture/glaze.toml").read_text("utf-8"))
    path, rng = desk.folder / "p.csv", np.random.default_rng(seed)
    path.unlink(missing_ok=True)
    with every_seed():
        for _ in range(6):
            desk.esmf("next", "--count", "4")
            rows = rows_of(path)
            for row in rows[-4:]:
                proposed = np.array([number(cell) for cell in row[:3]])
                assert proposed.sum() == pytest.approx(100)
                weighed = (proposed + rng.uniform(-0.15, 0.15, 3)).round(2)
                row[:] = [f"{each:.2f}" for each in (*weighed, true_gloss(weighed) + rng.normal())]
            save(path, rows)
        said = desk.esmf("report")[1]
        assert "24 rows of p.csv were used" in said
        assert "breaks" not in said
    design = [re.search(rf"{name} \(g\) (\S+)", said)[1] for name in ("spar", "silica", "clay")]
    assert true_gloss(np.array(design, dtype=float)) > 86
