"""Tables, fixed fields and JSON in a program's output: the right value, or else an error."""

import json
import random

import pytest

from esmf.cli.reading import documents, text
from esmf.cli.reading.outputs import Output, read_outputs
from esmf.cli.reading.words import UnreadableError


@pytest.fixture
def read(tmp_path):
    def read(printed, *names, **keys):
        """A slash between spaces stands for a new line."""
        (tmp_path / "stdout.txt").write_text(printed.replace(" / ", "\n") + "\n")
        read.last = read_outputs([Output(name, **keys) for name in names or ["y"]], tmp_path)
        found = [value for values in read.last.numbers.values() for value in values]
        return found[0] if len(found) == 1 else found

    return read


@pytest.mark.parametrize(
    "printed",
    [
        "node stress / 1 100 / WARNING: large deflection / 2 900 / 3 20",
        "node stress / 1 100 / Saving checkpoint / 2 900 / 3 20",
        "node stress / 7 100 / 2 900 /  / Mesh refined near the root /  / 5 20",
        "node stress / 1 100 / WARNING: stress exceeds yield / 2 900 / stress high / 3 20",
        "node stress / 1 100 / left wing 900 / 3 20",
        "part stress / nose 100 / left wing 900 / tail 20",
        "part stress / Nose 100 / Warning: soft part / Left wing 900 / Tail 20 / Elapsed time: 9",
        "part    stress / nose    100 / rib 3   900 / tail    20",
        'part,stress / a,100 / "b, left",900 / c,20',
        'node,stress / 1,100 / "b, left",900 / 3,20',
        "run stress / #3 100 / #4 900 / # a comment 5 / #5 20",
        "| node | stress | / |---|---| / | 1 | 100 | / |---|---| / | 2 | 900 | / | 3 | 20 |",
        "node stress / - N/mm2 / 1 100 / 2 900 / node stress / - N/mm2 / 3 20 / Done in 12 s",
        "node stress / 1 100 / 2 900 / 3 20 / ----- / Total 1020",
        "part stress / a 100 / b 900 / c 20 / ----- / total 1020",
        "node stress / 1 100 / 2 900 / 3 20 / node strain / 1 7000 / 2 8000",
        "node stress / 1 100 / 2 900 / 3 20 / Mode Frequency / 1 7000 / 2 8000",
        "# node stress / 1 100 / 2 900 / 3 20 / # node strain / 1 7000",
        "node stress / 1 100 / 2 900 / 3 20 / step a b / 1 2 3 / Timing / 40 7000",
        "part    stress / a        100 / b        900 / c         20 / Timing in ms / solve 7000",
        "node stress / 1 100 / 2 900 / 3 20 / exit code 0",
        "node stress / 1 100 / Mesh refined / 2 900 / 3 20 / Simulation ended with code 0",
        "Computing stress now / node stress / 1 100 / 2 900 / 3 20 / Found the largest stress",
    ],
)
def test_a_table_has_all_its_rows_and_no_others(read, printed):
    assert read(printed, column="stress", is_vector=True) == [100, 900, 20]
    takes = [read(printed, column="stress", take=take) for take in ("max", "sum", "last")]
    assert takes == [900, 1020, 20]


def test_the_lines_that_were_not_used_are_named(read):
    read("node stress / 1 100 / WARNING: large deflection / 2 900", column="stress", take="max")
    assert read.last.account == [
        "2 rows of stdout.txt were used. Not used: line 3 (WARNING: large deflection)."
    ]


def test_a_label_that_is_unlike_the_others_gets_a_warning(read):
    read("node stress / 1 100 / left wing 900 / 3 20", column="stress", take="max")
    assert "line 3 is read as a row with the label 'left wing'" in str(read.last.doubts)


@pytest.mark.parametrize(
    ("printed", "cure", "value"),
    [
        ("node stress / 1 100 / Iteration 900 / 2 20", {"rows": r"^\d"}, 100),
        ("node stress / 1 100 / Tip 900 / 2 20", {"rows": r"\d$"}, 900),
        ("node stress / 1 100 / 2 20 / peak load 900", {"before": "peak"}, 100),
        ("part stress / a 100 / b 800 / total 900", {"before": "^total"}, 800),
        ("part stress / a 100 / Mesh refined / b 900", {"rows": r"\d$"}, 900),
        ("part stress / a 100 / material density / steel 900", {"before": "material"}, 100),
    ],
)
def test_a_line_in_doubt_stops_the_reading_if_it_matters(read, printed, cure, value):
    with pytest.raises(UnreadableError, match=r"pattern'\. See stdout.txt, line \d: [\w ]+ 900"):
        read(printed, column="stress", take="max")
    assert read(printed, column="stress", take="first") == 100
    assert read(printed, column="stress", take="max", **cure) == value


@pytest.mark.parametrize(
    "row", ["2", "2 900 17", "2 9x0", "2 *****", "2 did not converge", "Saving...2 900"]
)
def test_a_damaged_row_stops_the_reading(read, row):
    for printed in f"node stress / 1 100 / {row} / 3 20", f"node stress / 1 100 / {row}":
        with pytest.raises(UnreadableError, match="line 3"):
            read(printed, column="stress", take="max")


CALCULIX = """
 stresses (elem, integ.pnt.,sxx) for set EALL and time  0.1E+01

         1   1  1.000000E+02
         1   2 -9.000000E+02
 *WARNING in e_c3d: a poor element
         2   1  2.000000E+01

 strains (elem, integ.pnt.,exx) for set EALL and time  0.1E+01

         1   1  1.000000E-04
         1   2 -9.000000E-04
"""


def test_bare_numbers_end_where_another_title_begins(read):
    assert read(CALCULIX, column=3, after="stresses", take="sum") == -780
    assert read(CALCULIX, column=3, after="strains", take="max") == 1e-4
    assert read(CALCULIX, column=3, take="max") == 1e-4
    assert "several tables" in read.last.doubts["table of y"]


@pytest.mark.parametrize(
    ("printed", "values"),
    [
        (" 10.000 80.000 /  15.000120.000", [15, 120]),
        ("1 2 / 0.1500E+030.2000E+03", [150, 200]),
        ("1 2 / 0.1500D+03-.2000D-03", [150, -2e-4]),
        ("1 2 / 12.500-120", [12.5, -120]),
        ("1 2 / 0.1250-120 3", [1.25e-121, 3]),
        ("1 2 / 2026-12-25", [1, 2]),
        ("1 2 / 1.50**", None),
        ("1 2 / 15.000120.000", None),
        (" 10.000 80.000 /  15.00120.0000", None),
        ("1 2 / 1.500-120", None),
        ("1 2 / 3 4 diverged", None),
    ],
)
def test_full_fields_are_read_where_they_are_sure(read, printed, values):
    if values is None:
        with pytest.raises(UnreadableError):
            read(printed, "a", "b")
    else:
        assert read(printed, "a", "b") == values
        assert read("a b / " + printed, column="b", take="last") == values[1]


def test_a_table_has_one_decimal_mark(read):
    assert read("n;y / 1;0,5 / 2;1,250", column="y", take="max") == 1.25
    with pytest.raises(UnreadableError, match=r"1\.250 may be over a thousand"):
        read("n;y / 1;0,5 / 2;1.250", column="y", take="min")


def test_a_header_decides_the_order_even_above_a_rule(read):
    assert read("b a / ------ / 2 1", "a", "b") == [1, 2]


NESTED = {"y": 1.5, "parts": [{"y": k, "name": "a part"} for k in range(3000)]}


@pytest.mark.parametrize("indent", [None, 0, 2])
def test_json_is_read_whole_up_to_its_limit(read, monkeypatch, indent):
    monkeypatch.setattr(text, "PIECE", 2**13)
    printed = json.dumps(NESTED, indent=indent)
    assert read(printed, json="y") == read(printed) == 1.5
    monkeypatch.setattr(documents, "LARGEST", 2**14)
    with pytest.raises(UnreadableError, match="the most that is read as JSON"):
        read(printed, json="y")
    assert read("chatter\n" * 5000 + '{"y": 2}', json="y") == 2


@pytest.mark.parametrize("indent", [None, 0, 2])
def test_no_part_of_damaged_json_is_taken_for_the_whole(read, indent):
    printed = '{"y": 7}\n' + json.dumps(NESTED | {"parts": NESTED["parts"][:3]}, indent=indent)
    for damaged in printed.replace("1.5", "****"), *(printed[:k] for k in range(10, len(printed))):
        with pytest.raises(UnreadableError, match=r"cut short|damaged"):
            read(damaged, json="y")


def test_json_lines_are_taken_together_and_a_log_is_not_json(read):
    printed = '{"y": 7} / [12] saving / {"y": 9} / {"y": 8} / [INFO] done / [0.5 s] done'
    assert [read(printed, json="y", take=take) for take in (None, "max", "first")] == [8, 9, 7]


TEXTS = (
    *("WARNING: large deflection", "Saving checkpoint", "*** ERROR in element 12", "Done in 12 s"),
    *("Iteration 17", "step 3 of 10", "Elapsed time: 4.5", "3 warnings", "# a comment, 5", "..."),
    *("stress exceeds the limit", "stress high", "node failed", "Total 5000", "-----", "", '"'),
    *("residual = 1e-3", "17", "1 2 3 4 5 6", "********", "[INFO] 12:30:01 saved", "2026-12-25"),
    *("Mesh refined, going on", "NaN found", "50% complete", "Time step = 3", "\f", "===> ok"),
)


def valid_table(rng):
    """Return the lines of a table, and the values in its column "stress"."""
    count, delimiter = rng.randint(2, 7), rng.choice([" ", "   ", ",", ", ", ";", "\t", " | "])
    keys = rng.choice(
        [
            range(1, count + 1),
            [f"{k / 4:.2f}" for k in range(count)],
            rng.sample(range(1, 99), count),
            rng.sample(["nose", "tail", "fin", "spar", "rib", "skin", "root"], count),
        ]
    )
    values = [round(rng.uniform(-900, 900), rng.choice([0, 2])) for _ in keys]
    more = rng.randint(0, 2)
    rows = [["node", "stress", *"ab"[:more]]]
    rows += [[key, f"{value:g}", *[0.5] * more] for key, value in zip(keys, values, strict=True)]
    return [delimiter.join(map(str, row)) for row in rows], values


def test_whatever_is_put_into_a_table_gives_the_right_value_or_an_error(read):
    right = 0
    for seed in range(TRIES := 1000):
        rng = random.Random(seed)
        lines, values = valid_table(rng)
        junk, place = rng.choice(TEXTS), rng.randrange(1, len(lines))
        # Digits that are put into a row only make another valid row.
        if rng.random() < 0.3 and any(map(str.isalpha, junk[:1] + junk[-1:])):
            cut = rng.randint(0, len(lines[place]))
            junk += rng.choice(["", " ", "\n"])
            lines[place] = lines[place][:cut] + junk + lines[place][cut:]
        else:
            lines.insert(place + rng.randint(0, 1), junk)
        take, wanted = rng.choice(
            [("max", max(values)), ("sum", sum(values)), ("last", values[-1]), ("first", values[0])]
        )
        try:
            found = read("\n".join(lines), column="stress", take=take)
        except UnreadableError:
            continue
        assert found == pytest.approx(wanted), (seed, take, lines)
        right += 1
    assert right > 0.6 * TRIES
