"""Tables as people keep them: every row is used, or named, or stops the reading."""

import random
import re
import shutil

import numpy as np
import openpyxl
import pytest

from esmf.cli.by_hand.worksheet import Worksheet
from esmf.cli.problem.problem_file import ProblemFile
from tests.evaluation.support import ROOT
from tests.support import every_seed, pass_rate

PROBLEM = """\
outputs = { yield = { unit = "%" }, waste = {} }
maximize = "yield"
[variables]
temperature = { bounds = [40, 120], unit = "°C" }
catalyst = { values = [0.2, 0.5, 1] }
[limits]
waste = { max = 900 }
"""
HEADER = "temperature,catalyst,yield,waste"
MIXTURE = """\
outputs = ["taste"]
maximize = "taste"
variables = { a = { bounds = [0, 100] }, b = { bounds = [0, 100] }, c = { bounds = [0, 100] } }
formulas = { total = "a + b + c" }
limits = { total = { equals = 100 } }
"""


def rows_in(desk, table, problem=PROBLEM):
    """Return each row's settings and results. A slash between spaces stands for a new line."""
    desk.write(problem, p_csv=table.replace(" / ", "\n") + "\n")
    sheet = Worksheet(desk.folder / "p.csv", ProblemFile(desk.folder / "p.toml"))
    return [[*row.x, *(each[0] for each in row.outputs.values())] for row in sheet.rows]


def save_workbook(path, rows):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the project"])
    sheet = book.create_sheet("runs")
    for row in rows:
        sheet.append(row)
    book.save(path)
    return book


@pytest.mark.parametrize(
    "table",
    [
        f'run,{HEADER} / #4,50,0.5,69.7,1250 / # a remark, "in passing / #5,60,1,71,3',
        f"{HEADER} / °C,g,%,- / 50,0.5,69.7%,1250 / #55,1,1,1 / 60 °C,1,71 %,3",
        f'{HEADER},note / 50,0.5,69.7,1250,"two / lines, in quotes" / 60,1,71,3,a 3" pipe',
        "TEMPERATURE (deg C);catalyst;yield [%];waste / 50;0,5;69,7;1.250,0 / 60;1;71;3",
        f'"Trials" of May / {HEADER} / 50,0.5,69.7,1250 / {HEADER} / 60,1,71,3',
    ],
)
def test_every_row_is_read(desk, table):
    assert rows_in(desk, table) == [[50, 0.5, 69.7, 1250], [60, 1, 71, 3]]


def test_choices_may_begin_with_a_hash(desk):
    problem = 'outputs = ["y"]\nminimize = "y"\nvariables = { sieve = { choices = ["#3", "4"] } }'
    assert rows_in(desk, "sieve,y / #3,5 / #4,6 / 4,7", problem) == [[0, 5], [1, 7]]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (f'{HEADER},note / 50,1,9,1,"old flask / 60,1,8,1,', "line 2: a quotation mark"),
        (f'{HEADER},note / 50,1,9,1,a / 60,1,8,1," / 70,1,7,1,"', "line 3: a quotation mark"),
        (f'note,{HEADER} / a,50,1,9,1 / ",60,1,8,1 / ",70,1,7,1', "line 3: a quotation mark"),
        (HEADER.replace(",", ";") + " / 50;1;9;870 / 60;1;8;1.250", "line 3.*'1.250' could be"),
        (HEADER.replace(",", "\t") + " / 50\t1\t9\t870 / 60\t1\t8\t1.250", "'1.250' could be"),
        (HEADER.replace(",", ";") + " / 50,000;1,000;9,375;1,125", "line 2.*'50,000' could be"),
        (HEADER.replace("ture", "ture (°F)") + " / 50,1,9,1", "in °F, and the problem file.*°C"),
        (f"{HEADER} / K,g,%,g / 50,1,9,1", "in K, and the problem file has it in °C"),
        (f"{HEADER} / 50,1,9,1%", "the unit of its column is not %"),
        (f"{HEADER} / 50,1,9,>800", "does not show whether the limit is met"),
        (f"{HEADER} / 50,1,>9,1", "the search needs the number itself"),
        (f"run,{HEADER} / 4;50;1;9;1", "line 2: the whole row stands in its first cell"),
    ],
)
def test_what_is_in_doubt_is_refused_with_its_line(desk, table, message):
    with pytest.raises(ValueError, match=message):
        rows_in(desk, table)


def test_a_first_row_of_decimal_commas_is_no_row_of_units(desk):
    table = HEADER.replace(",", ";") + " / 50,000;1,000;2,375;1,000 / 60,000;0,500;0,512;2,000"
    assert rows_in(desk, table) == [[50, 1, 2.375, 1], [60, 0.5, 0.512, 2]]


def test_a_bound_in_place_of_a_result_decides_its_limit(desk):
    desk.write(PROBLEM, p_csv=f"{HEADER}\n50,1,90,>2000\n60,1,80,<5\n70,1,85,>900\n")
    said = desk.esmf("report")[1]
    assert "temperature (°C) 60 " in said
    assert "a bound on waste such as >2000 counts as that value" in said


def test_the_report_names_the_rows_that_were_not_used(desk):
    desk.write(PROBLEM, p_csv=f"{HEADER},note\n50,1,90,1\n#55,1,1,1\n60,1,,\n,,,,new batch\n")
    assert (
        "1 row of p.csv was used. Not used: line 3 (a comment), line 4 (no yield yet), line 5 "
        "(only a note)."
    ) in desk.esmf("report")[1]


def test_the_problem_file_chooses_the_dialect(desk):
    problem = 'decimal = ","\n' + PROBLEM
    desk.write(problem).esmf("next", "--count", "3")
    table = (desk.folder / "p.csv").read_text("utf-8-sig")
    assert (table.count(";"), "." in table, ";0,5;" in table) == (12, False, True)
    german = HEADER.replace(",", ";") + " / 50;1;1,369;1.250"
    assert rows_in(desk, german, problem) == [[50, 1, 1.369, 1250]]
    assert rows_in(desk, f"{HEADER} / 50,1,1.369,3", problem) == [[50, 1, 1.369, 3]]
    desk.write(p_csv=german.replace(" / ", "\n")).esmf("report", "--csv", "all.csv")
    assert "50;1;1,369;1250;" in (desk.folder / "all.csv").read_text("utf-8")


def test_a_workbook_is_a_warm_start_but_not_the_table_of_experiments(desk):
    book = save_workbook("old.xlsx", [["Trials"], HEADER.split(","), [50, 0.5, 0.697, 1.369]])
    book["runs"]["C3"].number_format = "0.0%"
    book.save("old.xlsx")
    said = desk.write('warm_start = "old.xlsx"\n' + PROBLEM).esmf("report")[1]
    assert re.search(r"yield found is 69\.7.* waste 1\.369 ", said)
    shutil.copy("old.xlsx", "p.xlsx")
    for command, file in ("next", "p.toml"), ("report", "p.toml"), ("report", "p.xlsx"):
        code, said = desk.esmf(command, file=file)
        assert (code, "as CSV" in said) == (2, True)


def test_a_workbook_holds_measurements(desk):
    save_workbook("lab.xlsx", [["t", "level"], [0, 1], [1, None], [2, 5.0]])
    problem = """command = [PYTHON, "model.py", "{x}"]
variables = { x = { bounds = [0, 1] } }
outputs = { t = { column = "t" }, level = { column = "level" } }
data = { level = { file = "lab.xlsx", at = "t" } }
"""
    said = desk.write(problem, 'print("t level\\n0 1\\n2 2")').esmf("check")[1]
    assert "The misfit to 2 measurements is 9" in said
    assert "2 rows of lab.xlsx were used. Not used: line 3 (no level)" in said


def test_too_many_rows_are_refused(desk):
    code, said = desk.write(PROBLEM).esmf("next", "--count", "100000")
    assert (code, "--count must be from 1 to" in said) == (2, True)


def test_a_table_that_release_0_3_began_opens_whole(desk):
    desk.write((ROOT / "docs/examples/reaction/reaction.toml").read_text("utf-8"))
    shutil.copy(ROOT / "tests/storage/samples/experiments-1.csv", "p.csv")
    assert "6 rows of p.csv were used" in desk.esmf("report")[1]
    assert "2 earlier rows are waiting" in desk.esmf("next")[1]


JUNK = (
    *('"', '""', '"old flask', "#", "# a note", "see above", "n.d.", "?", ";", ",", "\t", "%"),
    *("<", " - ", "(repeated)", "\n", "'", "°", "WARNING: drift", "\ufeff", "=", "e"),
)


def test_whatever_is_put_into_a_table_gives_the_right_values_or_an_error(desk):
    right = 0
    for seed in range(TRIES := 400):
        rng = random.Random(seed)
        delimiter, mark = rng.choice([",.", ";,", ";.", "\t.", "\t,"])
        rows = [[rng.randint(40, 120), 0.5, rng.randint(1, 9999) / 100, k] for k in range(1, 6)]
        lines = [
            delimiter.join([f"#{k}", *(f"{each:g}".replace(".", mark) for each in row), "fine"])
            for k, row in enumerate(rows)
        ]
        for junk in rng.choices(JUNK, k=rng.randint(1, 2)):
            place = rng.randrange(len(lines))
            cut = rng.randint(2, max(len(lines[place]), 2))
            # A sign or a mark that is put into a number only makes another number.
            if rng.random() < 0.6 and junk not in (",", "e", "<", "\n", delimiter):
                lines[place] = lines[place][:cut] + junk + lines[place][cut:]
            else:
                lines.insert(place, junk)
        header = f"run,{HEADER},note".replace(",", delimiter)
        try:
            found = rows_in(desk, "\n".join([header, *lines]))
        except ValueError as error:
            assert re.search(r"line \d", str(error))
            continue
        assert found == rows, (seed, lines)
        right += 1
    assert right > TRIES / 3


def shares(seed, count):
    """Return rows of a mixture that was weighed to about 0.1, whose best is (50, 30, 20)."""
    rng = np.random.default_rng(seed)
    x = (100 * rng.dirichlet([3, 3, 3], count) + rng.normal(0, 0.1, (count, 3))).round(2).clip(0)
    taste = 90 - ((x - [50, 30, 20]) ** 2).sum(1) / 50 + rng.normal(0, 0.3, count)
    return "a,b,c,taste\n" + "".join(f"{a},{b},{c},{y:.1f}\n" for a, b, c, y in np.c_[x, taste])


def test_a_row_within_its_tolerance_is_the_design_as_it_was_run(desk):
    table = "a,b,c,taste\n20,30,50,1\n40.67,50.26,9.17,9\n70,10,20,2\n"
    problem = "noise = false\n" + MIXTURE.replace("equals = 100", "equals = 100, tolerance = 0.5")
    said = desk.write(problem, p_csv=table).esmf("report")[1]
    assert re.search(r"taste found is 9,.* a 40.67 .* b 50.26 .* c 9.17 ", said)
    assert "outside" not in said


def test_a_row_that_breaks_the_mixture_is_named_beside_the_best_that_meets_it(desk):
    table = "a,b,c,taste\n20,30,50,1\n46.0,34.1,20,9\n70,10,20,2\n"
    said = desk.write("noise = false\n" + MIXTURE, p_csv=table).esmf("report")[1]
    assert "taste found is 2," in said
    assert "taste = 9, was measured at a = 46, b = 34.1, c = 20 (p.csv, line 3), but total" in said


@pytest.mark.parametrize(
    ("row", "remark"),
    [
        ("70,0.52", "catalyst = 0.52 is not one of its values"),
        ("120.3,1", "temperature = 120.3 is outside its bounds, 40 to 120"),
    ],
)
def test_a_row_just_outside_is_the_design_with_a_remark(desk, row, remark):
    desk.write("noise = false\n" + PROBLEM, p_csv=f"{HEADER}\n50,1,60,1\n{row},80,1\n90,1,65,1\n")
    said = desk.esmf("report")[1]
    assert "yield found is 80 " in said
    assert f"The design is that of p.csv, line 3, where {remark}." in said


def test_a_row_far_outside_is_shown_but_is_not_the_design(desk):
    rows = "".join(f"{t},1,{t / 2},1\n" for t in (50, 80, 110, 150))
    said = desk.write(PROBLEM, p_csv=f"{HEADER}\n{rows}").esmf("report")[1]
    assert "temperature (°C) 110 " in said
    assert "line 5), but temperature = 150 is outside its range, 40 to 120" in said


@pass_rate(4, of=6)
def test_weighed_rows_that_all_miss_the_total_lead_to_the_optimum(desk, seed):
    desk.write(MIXTURE, p_csv=shares(seed, 20)).esmf("next", "--count", "3")
    lines = (desk.folder / "p.csv").read_text().splitlines()[-3:]
    x = np.array([line.split(",")[:3] for line in lines], dtype=float)
    with every_seed():
        assert x.sum(1) == pytest.approx([100] * 3)
    assert abs(x - [50, 30, 20]).max(1).min() < 6
