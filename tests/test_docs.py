"""The manual's snippets run, and it names the whole public surface."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer

import foodweb as fw
from foodweb.cli import app

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
#: On these pages the commands are run too, in order with the Python.
WALKED_THROUGH = ("README.md", "tutorial.md", "commands.md")


@pytest.mark.parametrize("page", [name for name, text in TEXTS.items() if "```" in text])
def test_the_snippets_run_and_print_what_the_page_shows(page, run, capsys, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names, printed = {}, None
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", TEXTS[page], re.S | re.M):
        if language == "text" and printed is not None:
            assert printed == code
        printed = None
        if language == "python":
            exec(compile(code, page, "exec"), names)
            printed = capsys.readouterr().out
        elif language == "sh" and page in WALKED_THROUGH:
            for line in re.findall(r"(?:^|/)foodweb (.*)", code, re.M):
                status, printed, error = run(*shlex.split(line, comments=True))
                assert status == 0, error


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", TEXTS[page])
    assert [target for target in targets if not (PAGES[page].parent / target).exists()] == []


def test_every_public_name_exists_and_is_in_the_reference():
    assert all(getattr(fw, name) is not None for name in fw.__all__)
    assert [name for name in fw.__all__ if not re.search(rf"`{name}\b", TEXTS["python.md"])] == []


def test_every_command_and_flag_is_in_the_list_of_commands():
    page = TEXTS["commands.md"]
    common = page.partition("\n| Command")[0]
    for name, command in typer.main.get_command(app).commands.items():
        (row,) = re.findall(rf"^\| `{name}\b.*", page, re.M)
        flags = [option.opts for option in command.params if option.opts[0].startswith("-")]
        assert [one for one in flags if not any(flag in row + common for flag in one)] == [], name


def test_ci_runs_the_test_command_of_the_readme():
    (command,) = re.findall(r"^python3 .*pytest.*", TEXTS["README.md"], re.M)
    assert command in (ROOT / ".ci/run").read_text()
