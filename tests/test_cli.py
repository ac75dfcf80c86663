import json
import os
import shlex
import subprocess
import sys

import mpmath
import pytest
from cases import KINK, error, worst

import mpquad as mq
from mpquad import cli, progress
from mpquad.cli import main


def run(capsys, line):
    try:
        status = cli.main(shlex.split(line))
    except SystemExit as stop:
        status = stop.code
    return status, *capsys.readouterr()


def printed_json(capsys, line):
    status, out, err = run(capsys, line + " --json")
    assert (status, err) == (0, "")
    return json.loads(out)


@pytest.mark.parametrize("command", ["", "rule", "integrate", "solve", "eigen", "det", "verify"])
def test_the_examples_in_the_help_run(capsys, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = [
        line.removeprefix("  mpquad")
        for line in run(capsys, command + " --help")[1].splitlines()
        if line.startswith("  mpquad")
    ]
    assert len(examples) >= 3
    assert all(run(capsys, example)[::2] == (0, "") for example in examples)


@pytest.mark.parametrize("measure", ["jacobi -1/4 -.5", "'Jacobi(-1/4, -1/2)'"])
def test_negative_values(capsys, measure):
    rule = mq.star(mq.Jacobi("-1/4", "-1/2", ("-pi", -1)), 3)
    assert (
        worst(printed_json(capsys, f"rule star 3 --measure {measure} --interval -pi -1")["nodes"], rule.nodes)
        < 1e-50
    )
    assert error(printed_json(capsys, "integrate -exp(x) -oo 0")["value"], -1) < 1e-50


def test_solve_prints_values_integrals_and_several_sides(capsys):
    found = printed_json(capsys, "solve --kernel -abs(x-y) --rhs y --interval 0 1 --at 0 1/2 1")
    assert worst(found["values"], KINK.values()) < 1e-49
    first, second = printed_json(
        capsys, "solve --kernel 1 --rhs -3 --rhs 3*i --dps float64 --at -1 --integral -m2"
    )["solutions"]
    assert [*first["values"], first["integral"], second["values"][0]["imag"]] == pytest.approx([-1, -2, 1])


def test_long_rules_print_whole(capsys):
    assert len(run(capsys, "rule gauss 40")[1].splitlines()) > 40


@pytest.mark.parametrize(
    ("option", "table"),
    [
        ("moments", "k;moment\n0;2\n1;0\n2;2/3\n3;0\n"),
        ("recurrence", "alpha beta\n0 2D0\n0 1/3\n"),
        ("discrete", "-1 1/3\n0 4/3\n1 1/3\n"),
    ],
)
def test_measures_from_tables(capsys, tmp_path, option, table):
    (tmp_path / "table.txt").write_text(table)
    found = printed_json(capsys, f"rule gauss 2 --{option} {tmp_path}/table.txt")
    assert worst(found["nodes"], mq.gauss(mq.Legendre(), 2).nodes) < 1e-50


def test_files_and_pictures(capsys, tmp_path):
    assert run(capsys, f"rule averaged 3 -o {tmp_path}/rule.json --plot {tmp_path}/rule.svg") == (0, "", "")
    assert mq.load(tmp_path / "rule.json") == mq.averaged(mq.Legendre(), 3)
    assert run(capsys, f"solve --kernel x*y --rhs y --plot {tmp_path}/f.png")[0] == 0
    assert (
        b"<svg" in (tmp_path / "rule.svg").read_bytes() and (tmp_path / "f.png").read_bytes()[1:4] == b"PNG"
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rule gauss 0", "at least 1"),
        ("rule gauss -3", "at least 1"),
        ("rule simpson 3", "invalid choice"),
        ("rule gauss 3 --measure jacobi 1", "ALPHA BETA"),
        ("rule gauss 3 --measure hermite --interval 0 1", "own support"),
        ("rule gauss 3 --weight x", "--interval"),
        ("rule gauss 3 --moments absent.txt", "cannot read"),
        ("rule gauss 3 --plot x.doc", ".png"),
        ("rule gauss 3 --dps many", "--dps"),
        ("integrate 2x 0 1", "2*x"),
        ("integrate x 0", "two ends"),
        ("integrate 1/x 0 1", "diverge"),
        ("solve --kernel -1 --rhs 1 --interval 0 1", "eigenvalue"),
        ("solve --kernel x", "--rhs"),
    ],
)
def test_an_error_is_one_line_and_a_status(capsys, line, message):
    status, out, err = run(capsys, line)
    assert status != 0 and out == ""
    assert message in err and err.count("\n") == 1


def test_progress_shows_on_a_terminal_alone(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    assert run(capsys, "solve --kernel x*y --rhs y")[2] == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "nodes" in run(capsys, "solve --kernel x*y --rhs y")[2]


@pytest.mark.parametrize(
    ("arguments", "heavy"),
    [(["--help"], ("numpy", "mpmath")), (["integrate", "x", "0", "1"], ("sympy", "matplotlib"))],
)
def test_starting_imports_nothing_heavy(arguments, heavy):
    log = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "mpquad", *arguments],
        capture_output=True,
        text=True,
        check=True,
    ).stderr
    assert not {line.split()[-1] for line in log.splitlines()} & set(heavy)


def test_parameters_breaks_and_columns(tmp_path, capsys, monkeypatch):
    assert main(["integrate", "t^a", "0", "1/2", "b", "--set", "a=1/3", "--set", "b=1", "--dps", "9"]) == 0
    assert "0.75" in capsys.readouterr().out
    (tmp_path / "wide.csv").write_text("name,share,size\nash,1,2\nelm,3,6\n")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert (
        main(["rule", "gauss", "1", "--discrete", str(tmp_path / "wide.csv"), "--columns", "size", "share"])
        == 0
    )
    out, err = capsys.readouterr()
    assert "5.0" in out and "2 rows from line 2, point = column 3 'size', mass = column 2 'share'" in err


@pytest.mark.parametrize("package", ["mpquad", "proofs_check"])
def test_help_on_a_terminal_with_few_letters(package):
    environment = {**os.environ, "PYTHONIOENCODING": "cp1251"}
    assert b"examples" in subprocess.check_output([sys.executable, "-m", package, "--help"], env=environment)


def test_eigen_prints_values_and_functions(capsys, tmp_path):
    found = printed_json(
        capsys, f"eigen --kernel min(x,y) --interval 0 1 -n 2 --at 1 --plot {tmp_path}/f.png"
    )
    with mpmath.workdps(60):
        assert worst(found["values"], [4 / mpmath.pi**2, 4 / (3 * mpmath.pi) ** 2]) < 1e-49
        assert worst([own[0] for own in found["functions"]], [mpmath.sqrt(2)] * 2) < 1e-49
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")


def test_det_takes_a_complex_z_and_parameters(capsys, tmp_path):
    line = f"det --kernel a*x*y --set a=3 --interval 0 1 -z -2+i --dps float64 --plot {tmp_path}/d.svg"
    assert printed_json(capsys, line)["value"] == pytest.approx({"real": -1, "imag": 1}, abs=1e-14)
    assert "imaginary part" in (tmp_path / "d.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--kernel 1 --rhs 1 --volterra", 0.36787944117144233),
        ("--kernel f^2 --rhs 2 --start -3", -2),
        ("--kernel f^2 --rhs 1 --volterra", 0.5),
        ("--kernel f*x --rhs 3 --set f=1", 2),
        ("--kernel '[[0, max(1, 0)], [0, 1]]' --rhs '[1, 4]'", [-1, 2]),
    ],
)
def test_solve_takes_the_other_equations_and_saves_them(capsys, tmp_path, options, expected):
    line = f"solve {options} --interval 0 1 --at 1 --dps float64 -o {tmp_path}/f.json --plot {tmp_path}/f.png"
    assert printed_json(capsys, line)["values"] == [pytest.approx(expected, abs=1e-13)]
    assert mq.load(tmp_path / "f.json")(1) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve --kernel f^2 --rhs 1 --m 4", "--m does not apply to a nonlinear equation"),
        ("solve --kernel x --rhs 1 --start 1", "--start does not apply to a linear equation"),
        ("solve --kernel [[x,1],[1 --rhs 1", "brackets"),
        ("solve --kernel [[f,1],[1,1]] --rhs [1,1]", "nonlinear system as statements"),
        ("solve --kernel x --rhs 1 -o f.csv", "saved as JSON"),
        ("eigen --kernel x*y -n 2", "has 1 eigenvalue"),
        ("det --kernel step(x-y)", "no trace"),
    ],
)
def test_options_of_another_kind_of_problem_are_refused(capsys, line, message):
    status, out, err = run(capsys, line)
    assert (status, out) == (2, "") and message in err
