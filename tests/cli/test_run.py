"""``esmf run`` and ``esmf report`` on real programs."""

import csv
import json
import re
import shutil
import signal
import subprocess
import sys

import pytest

import esmf
from esmf.__main__ import main
from tests.cli.pages import Page
from tests.evaluation.support import ROOT, is_gone, wait_until
from tests.support import every_seed, pass_rate

pytestmark = pytest.mark.skipif(not shutil.which("sh"), reason="the programs are shell scripts")

# Reads its point from a file and prints its outputs in order, as NOMAD's black boxes do.
BEAM = """#!/bin/sh
echo call >> "$(dirname "$0")/calls.log"
awk '{ printf "%.17g %.17g %d\\n", $1 + 0.03 * $2, 1 / ($1 * (1 + $2)), $2 }' "$1"
"""
PROBLEM = """\
command = ["./beam", "{input}"]
outputs = ["mass", "stress", "count"]
minimize = "mass"
maxfev = 40

[variables]
width = { bounds = [0.01, 0.5], start = 0.4 }
ribs = { bounds = [0, 5], integer = true }

[limits]
stress = { max = 4 }
"""
LIGHTEST = 0.25 / 3 + 0.06


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "my model").mkdir()
    monkeypatch.chdir(tmp_path)
    return tmp_path / "my model"


@pytest.fixture
def run(folder, capsys):
    def run(problem=PROBLEM, program=BEAM, command="run", *flags):
        (folder / "beam").write_text(program)
        (folder / "beam").chmod(0o755)
        (folder / "p.toml").write_bytes(problem if isinstance(problem, bytes) else problem.encode())
        code = main([command, "my model/p.toml", *flags])
        return code, "".join(capsys.readouterr())

    return run


def calls(folder):
    log = folder / "calls.log"
    return len(log.read_text().split()) if log.exists() else 0


def best(printed):
    return float(re.search(r"found is (\S+),", " ".join(printed.split()))[1])


@pass_rate(1, of=7)
def test_a_black_box_is_optimised_resumed_and_reported(run, folder, capsys, seed):
    shutil.rmtree(folder)
    folder.mkdir()
    capsys.readouterr()
    problem = f"seed = {seed}\n{PROBLEM}"
    code, printed = run(problem)
    with every_seed():
        assert calls(folder) == 40
        assert [path.name for path in (folder / "p.calls").iterdir()] == ["best"]
        assert run(problem) == (code, printed)
        assert printed.startswith(run(problem, BEAM, "report")[1].partition("    esmf report")[0])
        assert calls(folder) == 40
        assert main(["report", str(folder / "p.esmf")]) == 0
    assert code == 0
    assert best(printed) == pytest.approx(LIGHTEST, rel=1e-6)
    assert re.search(r"stress +4 +at most 4 +binds +about 0.000833 less mass", printed)
    assert re.search(r"Other outputs\n.*\n +count +2\n", printed)
    assert (folder / "p.calls/best/input.txt").read_text().split()[1] == "2"


def test_a_checkpoint_of_release_0_2_keeps_its_evaluations(run, folder):
    shutil.copy(ROOT / "tests/storage/samples/checkpoint-1-command.txt", folder / "p.esmf")
    assert "after 8 evaluations" in run(PROBLEM, BEAM, "report")[1]
    assert "after 10 evaluations" in run(PROBLEM.replace("40", "10"))[1]
    assert calls(folder) == 2


def test_a_changed_limit_keeps_the_evaluations_and_a_changed_program_does_not(run, folder):
    brief = PROBLEM.replace("40", "8")
    run(brief)
    tighter = PROBLEM.replace("max = 4", "max = 1").replace("40", "5")
    printed = run(tighter)[1]
    assert "The search learns from them" in printed
    assert "after 13 evaluations" in printed
    assert "after 13 evaluations" in run(tighter, BEAM, "report")[1]
    assert "after 5 evaluations" in run(tighter.replace('"{input}"', '"{input}", "-v"'))[1]
    assert "after 8 evaluations" in run(brief, BEAM, "run", "--fresh")[1]
    assert len(list(folder.glob("p.old1/*.esmf"))) == 3


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("cp1252"),
    ],
)
def test_a_file_saved_on_windows_works(encode, run):
    text = "# Träger\n" + PROBLEM.replace('"./beam"', r"'.\beam'").replace("40", "3")
    assert "after 3 evaluations" in run(encode(text.replace("\n", "\r\n")))[1]


TEMPLATED = """\
command = ["{python}", "-S", "model.py", "--metal", "{metal}"]
maximize = "gain"
restarts = 0
workers = 2
files = ["offset.txt"]

[templates]
"deck/in.txt" = "in.template"

[variables]
rate = { bounds = [1e-6, 1], log = true }
metal = { choices = ["=tin; $(id)", "<b>gold</b>"] }

[outputs]
gain = { json = "results.gain.0", file = "out.json" }
"$cost$ <i>" = 'cost: (\\S+)'

[limits]
"$cost$ <i>" = { min = -9, max = 9 }
""".replace("{python}", sys.executable)
MODEL = """\
import json, math, sys
rate = float(open("deck/in.txt").read().split()[-1])
gain = float(open("offset.txt").read()) + ("gold" in sys.argv[2]) - (math.log10(rate) + 4) ** 2
json.dump({"results": {"gain": [gain]}}, open("out.json", "w"))
print("cost: 99\\ncost: 1.5D0")
"""


def test_templates_choices_and_named_outputs_and_names_that_stay_text(run, folder):
    (folder / "model.py").write_text(MODEL)
    (folder / "offset.txt").write_text("5")
    (folder / "in.template").write_text("{keep} {{ rate }}")
    code, printed = run(TEMPLATED, BEAM, "run", "--html", "page.html", "--csv", "runs.csv")
    assert (code, best(printed)) == (0, pytest.approx(6))
    page = Page(folder.parent / "page.html")
    assert "<b>gold</b>" in page.text
    assert not page.tags & {"b", "i", "script"}
    assert {source[:10] for source in page.sources} == {"data:image"}
    assert "esmf run 'my model/p.toml' --html page.html" in page.text
    with open(folder.parent / "runs.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert {row["metal"] for row in rows} == {"'=tin; $(id)", "<b>gold</b>"}
    assert {row["$cost$ <i>"] for row in rows} == {"1.5"}


@pytest.mark.parametrize(("sense", "target"), [("minimize", 0.3), ("maximize", 0.5)])
def test_a_target_ends_the_run_in_either_sense(run, folder, sense, target):
    code, printed = run(f"target = {target}\n" + PROBLEM.replace("minimize", sense))
    assert (code, calls(folder) < 40) == (0, True)
    assert best(printed) <= target if sense == "minimize" else best(printed) >= target


@pytest.mark.parametrize(
    "printed",
    [
        "1.5\n2\n3e0\n",
        "banner 1.0\n1.5, 2, 3\ndone",
        "[1.5, 2, 3]",
        "1,5 2 3",
        'log\n{"count": 3, "stress": 2, "mass": 1.5}',
    ],
)
def test_outputs_in_order_may_come_in_any_usual_form(printed, run):
    program = f"#!/bin/sh\ncat <<'END'\n{printed}\nEND\n"
    assert best(run(PROBLEM.replace("40", "1"), program)[1]) == 1.5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("maxfev", "maxfeval", r"p.toml: there is no key 'maxfeval'. Did you mean 'maxfev'"),
        ("integer", "interger", r"\[variables\] ribs: there is no key 'interger'"),
        ("stress = {", "stres = {", r"\[limits\]: 'stres' is not an output. Did you mean 'stress'"),
        ('= "mass"', '= "weight"', "minimize: 'weight' is not an output"),
        ("max = 4", 'max = "4"', r"\[limits\] stress: max must be a number"),
        ("max = 4 }", "max = 4 }\nworkers = 2", r"workers stands under \[limits\]"),
        ("0.01, 0.5", "0.5, 0.01", r"\[variables\] width: bounds must have the lower one first"),
        ("0.4", "4", "start must be a number within the bounds"),
        ("40", "", "not valid TOML.*line 4"),
        ("./beam", "./bream", "'./bream' cannot be run"),
        ("./beam", "no-such-program", "neither on the PATH nor beside"),
        ("{input}", "{inpt}", "Did you mean 'input'"),
        ("{input}", "{width}", "'ribs' never reaches the program"),
        ('"count"', '"ribs"', "two variables or outputs are called 'ribs'"),
        ("[variables]", '[templates]\n"../x" = "beam"\n[variables]', "within a call's own folder"),
    ],
)
def test_a_fault_in_the_file_is_named_before_any_call(old, new, message, run, folder):
    code, printed = run(PROBLEM.replace(old, new))
    assert (code, calls(folder)) == (2, 0)
    assert re.search(message, printed)


def test_outputs_that_cannot_be_read_end_the_run_at_once_and_leave_no_harm(run, folder):
    code, printed = run(PROBLEM, BEAM.replace(" %d", ""))
    assert (code, calls(folder)) == (2, 3)
    assert "stdout.txt should hold 3 numbers, for mass, stress, count" in printed
    assert "Failures" not in run()[1]


def test_failures_and_hangs_are_survived_and_the_first_are_kept(run, folder):
    troubles = """case $(($(wc -l < "$(dirname "$0")/calls.log"))),$(cut -d" " -f2 "$1") in
    4,*) sleep 600 & echo $! > "$(dirname "$0")/pid"; wait;;
    3,*|*,[0345]) printf 'mesh \\033[2Jbroke' >&2; exit 3;;
esac
"""
    problem = PROBLEM.replace("maxfev = 40", "maxfev = 50\ntimeout = 3")
    printed = run(problem, BEAM.replace("awk", troubles + "awk"))[1]
    assert best(printed) == pytest.approx(LIGHTEST, rel=1e-4)
    assert "\033" not in printed
    assert "exit code 3" in printed
    assert "timeout of 3" in (folder / "p.esmf").read_text()
    kept = sorted((folder / "p.calls").glob("failure-*"))
    assert 0 < len(kept) <= 5
    assert any("broke" in (each / "stderr.txt").read_text() for each in kept)
    wait_until(lambda: is_gone(int((folder / "pid").read_text())))


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_the_amplifier_goes_through_ctrl_c_and_a_resume_to_its_page(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs/examples/amplifier", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    log = tmp_path / "amplifier.esmf"
    command = [sys.executable, "-m", "esmf", "run", "amplifier.toml"]

    def listen():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=listen, text=True) as first:
        wait_until(lambda: log.exists() and log.read_text().count("\n") > 12)
        assert esmf.read_checkpoint(log).status is esmf.Status.RUNNING
        first.send_signal(signal.SIGINT)
        assert "To go on: esmf run amplifier.toml" in first.communicate(timeout=60)[1]
    assert first.returncode == 130
    *before, _conclusion = log.read_text().splitlines()
    assert main(["run", "amplifier.toml", "--html", "page.html"]) == 0
    assert log.read_text().splitlines()[: len(before)] == before
    assert re.search(r"gain26(\.0000\d)?at least 26binds", Page(tmp_path / "page.html").text)
    power, gain, bandwidth, _ = json.loads(
        (tmp_path / "amplifier.calls/best/esmf-call.json").read_text()
    )["outputs"]
    assert (gain, bandwidth) == pytest.approx((26, 50), rel=1e-3)
    assert power < 0.7


def test_the_version_is_the_packages(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out.strip() == esmf.__version__


FIT = """\
command = ["./beam"]
minimize = "misfit"
combine = "squares"
restarts = 0
{outputs}
[variables]
a = {{ bounds = [-5, 5] }}
b = {{ bounds = [-5, 5] }}
"""


@pytest.mark.parametrize(
    ("outputs", "form"),
    [
        ('outputs = ["misfit"]', r"Fitting\n%.17g\n%.17g\n%.17g\n"),
        ('outputs = ["count", "misfit"]', r"3 %.17g %.17g %.17g\n"),
        ('outputs = ["misfit"]', r"{\"misfit\": [%.17g, %.17g, %.17g]}\n"),
        ("[outputs]\nmisfit = 'r=(\\S+)'", r"r=%.17g r=%.17g\nr=%.17g\n"),
    ],
)
def test_an_output_with_many_numbers_is_combined(run, outputs, form):
    program = f"""#!/bin/sh\nawk '{{ printf "{form}", $1 - 1, $2 - 2, $1 + $2 - 6 }}' "$1"\n"""
    code, said = run(FIT.format(outputs=outputs), program)
    assert code == 0
    assert "lowest misfit found is 3," in " ".join(said.split())
    assert "combines 3 entries" in run(FIT.format(outputs=outputs), program, "report")[1]


def test_several_objectives_give_a_front_with_its_page_and_table(run, folder):
    problem = PROBLEM.replace('minimize = "mass"', 'minimize = "mass"\nmaximize = ["count"]')
    problem = problem.replace("maxfev = 40", "maxfev = 60")
    said = run(problem, BEAM, "run", "--html", "page.html", "--csv", "all.csv")[1]
    assert re.search(r"\s5\s+\S+\s+5\s+best count", said)
    assert Page(folder.parent / "page.html").pictures == ["Picture: Trade-offs"]
    with open("all.csv", encoding="utf-8-sig") as file:
        ribs = {row["ribs"] for row in csv.DictReader(file) if row["front"] == "True"}
    assert ribs == {"2", "3", "4", "5"}
