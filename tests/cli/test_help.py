"""The help, as a terminal of 80 columns shows it."""

import pytest
import typer.main

from foodweb.cli import TASKS, app

COMMANDS = typer.main.get_command(app).commands


def test_every_command_stands_under_one_task(run):
    listed = " ".join(TASKS.values()).split()
    assert [name for name in COMMANDS if listed.count(name) != 1] == []
    out = run("-h").out
    assert out.index("Start here:") < out.index("analyze") < out.index("Over time:")


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_no_word_is_broken(name, run, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    shown = run(*filter(None, [name]), "-h").out
    helps = [p.help for p in COMMANDS[name].params] if name else []
    helps += [COMMANDS[name].help] if name else [c.help.split("\n")[0] for c in COMMANDS.values()]
    assert {word for text in helps for word in (text or "").split()} - {*shown.split()} == set()
    assert max(map(len, shown.splitlines())) <= 80


def test_the_shell_completes_a_command(run, monkeypatch):
    for name, value in (("_FOODWEB_COMPLETE", "complete_bash"), ("COMP_WORDS", "foodweb an")):
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("COMP_CWORD", "1")
    assert run().out.split() == ["analyze"]
