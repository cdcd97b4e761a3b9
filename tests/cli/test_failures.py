import os
import subprocess
import sys

import pytest
from click.testing import CliRunner

from episym.analysis.supervisor import START_METHOD
from episym.cli import main

SWEEP = ["sweep", "sis", "--scheme", "euler", "--steps", "200"]
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")


def run(*arguments, first="pass", stdout=subprocess.PIPE, **environment):
    command = [sys.executable, "-c", f"{first}; from episym.cli import main; main()", *map(str, arguments)]
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, env=os.environ | environment)


def limit(kind, size):
    return f"import resource; resource.setrlimit(resource.RLIMIT_{kind}, ({size}, {size}))"


def test_greek_names_pass_through_a_narrow_pipe(tmp_path):
    (tmp_path / "m.toml").write_text('[ode]\nx = "Λ - β*x"\n', encoding="utf-8")
    done = run("analyze", tmp_path / "m.toml", PYTHONIOENCODING="cp1250")
    assert done.returncode == 0 and "β" in done.stdout.decode("utf-8")


def test_a_command_chooses_one_blas_thread_before_numpy_loads(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    show = "print('threads', os.environ.get('OPENBLAS_NUM_THREADS'))"
    watch = f"import os, sys; sys.addaudithook(lambda kind, of: kind == 'import' and of[0] == 'numpy' and {show})"
    assert b"threads 1" in run("analyze", "sis", first=watch).stdout


@linux
@pytest.mark.parametrize("argument", ["--help", "examples"])
def test_a_closed_pipe_gives_one_line(argument):
    reading, writing = os.pipe()
    os.close(reading)
    done = run(argument, stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, b"Error: The output cannot be written: Broken pipe.\n")


@linux
def test_a_full_standard_output_gives_one_line(tmp_path):
    with (tmp_path / "printed").open("wb") as file:
        done = run("examples", first=limit("FSIZE", 10), stdout=file)
    assert (done.returncode, done.stderr) == (1, b"Error: The output cannot be written: File too large.\n")


@linux
def test_a_sweep_beyond_a_memory_limit_is_refused_with_its_size(tmp_path):
    arguments = [*SWEEP, "--vary", "h=0.4:0.55:2500000", "--out", tmp_path / "x.npz"]
    done = run(*arguments, first=limit("AS", 3 * 10**9), OPENBLAS_NUM_THREADS="1")
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2 and b"4.2 GB" in line


def test_a_report_with_too_little_memory_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("episym.publish.report.free_memory", lambda: 10**8)
    result = CliRunner().invoke(main, ["report", "--out", str(tmp_path)])
    (line,) = result.stderr.splitlines()
    assert result.exit_code == 1 and "100 MB is free" in line


IN_THE_PARENT, IN_THE_CHILD = "episym.analysis.supervisor.supervised", "episym.model.files.load"
forked = pytest.mark.skipif(START_METHOD != "fork", reason="a spawned child does not inherit a patch")


def analysis_raising(error, place, monkeypatch):
    def fail(*_):
        raise error

    monkeypatch.setattr(place, fail)
    return CliRunner().invoke(main, ["analyze", "sis"])


@pytest.mark.parametrize("place", [IN_THE_PARENT, pytest.param(IN_THE_CHILD, marks=forked)])
@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("can't start new thread")])
def test_a_lack_of_memory_gives_one_line(monkeypatch, error, place):
    result = analysis_raising(error, place, monkeypatch)
    (line,) = result.stderr.splitlines()
    assert result.exit_code == 1 and "not enough memory" in line


def test_a_fault_shows(monkeypatch):
    error = ZeroDivisionError()
    assert analysis_raising(error, IN_THE_PARENT, monkeypatch).exception is error


@forked
def test_a_fault_in_the_child_shows_with_its_traceback(monkeypatch):
    shown = analysis_raising(ZeroDivisionError("the cause"), IN_THE_CHILD, monkeypatch).exception
    assert isinstance(shown, RuntimeError)
    assert "in fail" in str(shown) and "ZeroDivisionError: the cause" in str(shown)
