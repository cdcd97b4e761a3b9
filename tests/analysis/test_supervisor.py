import json
import multiprocessing
import os
import subprocess
import sys
import time

import psutil
import pytest
from click.testing import CliRunner

from episym import analyze, load
from episym.analysis import equilibria, supervisor, workspace
from episym.cli import main

# A replaced function reaches the child only through fork.
forked = pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")


def analysed(*arguments):
    result = CliRunner().invoke(main, ["analyze", *map(str, arguments), "--json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.mark.parametrize("method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
def test_the_child_gives_what_this_process_would(method, monkeypatch):
    monkeypatch.setattr(supervisor, "START_METHOD", method)
    assert analysed("brusselator", "--vary", "B=1:3") == analyze(load("brusselator"), "B", (1, 3))


def test_only_the_child_loads_sympy():
    program = (
        "import sys; from episym.cli import main\n"
        "main(['analyze', 'brusselator'], standalone_mode=False)\n"
        "sys.exit('sympy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)


@forked
def test_a_second_child_goes_on_with_the_same_model_though_the_file_has_changed(monkeypatch, tmp_path):
    path = tmp_path / "model.toml"
    path.write_text('[ode]\nx = "a - x"\n[parameters]\na = 2\n', encoding="utf-8")

    def edit_and_die(member):
        path.write_text("not a model", encoding="utf-8")
        os._exit(9)

    monkeypatch.setattr(supervisor, "START_METHOD", "fork")
    monkeypatch.setattr(equilibria, "_printable_stability", edit_and_die)
    found = analysed(path)
    assert any("process ended" in note for note in found["notes"])
    assert [entry["state"]["x"]["value"] for entry in found["equilibria"]] == [2]


@forked
@pytest.mark.parametrize(
    ("stuck", "reason"), [(lambda: time.sleep(600), "more than 0.5 s"), (lambda: os._exit(9), "process ended")]
)
def test_a_stuck_step_is_given_up_and_no_earlier_one_is_repeated(stuck, reason, monkeypatch, tmp_path):
    solve, calls = workspace.equilibria, tmp_path / "calls"

    def counted(model):
        with calls.open("a") as file:
            file.write("x")
        return solve(model)

    monkeypatch.setattr(supervisor, "START_METHOD", "fork")
    monkeypatch.setattr(workspace, "equilibria", counted)
    monkeypatch.setattr(workspace, "by_elimination", counted)
    monkeypatch.setattr(equilibria, "_printable_stability", lambda member: stuck())
    found = analysed("brusselator", "--timeout", 0.5)
    [entry] = found["equilibria"]
    assert (entry["state"]["y"]["value"], entry["state"]["y"]["checked"], entry["stable_if"]) == (3, True, None)
    assert any(reason in note for note in found["notes"])
    assert calls.read_text() == "xx"  # at the values and in general


@forked
def test_the_worker_ends_when_its_parent_is_killed():
    program = (
        "import os\n"
        "from episym.cli import main\n"
        "from episym.analysis import supervisor, workspace\n"
        "supervisor.START_METHOD = 'fork'\n"
        "def stuck(model):\n"
        "    print(os.getpid(), flush=True)\n"
        "    while True: pass\n"
        "workspace.equilibria = stuck\n"
        "main(['analyze', 'brusselator', '--timeout', '600'])"
    )
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, text=True) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
        assert parent.stdout.read() == ""  # the pipe closes only when the worker has let go of it too
    assert not psutil.pid_exists(worker.pid) or worker.status() != psutil.STATUS_SLEEPING


@forked
def test_the_steps_are_told_and_a_lack_of_memory_is_passed_on(monkeypatch):
    def too_large():
        raise MemoryError

    monkeypatch.setattr(supervisor, "START_METHOD", "fork")
    told = []
    with pytest.raises(MemoryError):
        supervisor.supervised(lambda journal: journal.watched(("The exact equilibria", 1), too_large), 30, told.append)
    assert told[-1] == "The exact equilibria"
