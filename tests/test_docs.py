"""The manual's snippets run and print what it shows, and it names the whole public surface.

`UPDATE_DOCS=1 pytest tests/test_docs.py` writes what they print and draw into the manual. Then read
the diff: the words around a snippet may have to change too.
"""

import ast
import os
import re
import shlex
import shutil
from itertools import pairwise
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import typer

import foodweb as fw
from foodweb.cli import app

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
#: Pages to follow from top to bottom. They show all that their Python prints, and draw their own
#: pictures.
GUIDES = (
    "README.md",
    "tutorial.md",
    "recipes.md",
    "building.md",
    "questions.md",
    "simulation.md",
    "attractors.md",
    "assembly.md",
    "sweeps.md",
    "bifurcations.md",
    "fitting.md",
    "pictures.md",
)
#: On these pages the commands are run too, in order with the Python.
WALKED_THROUGH = (*GUIDES, "commands.md")
UPDATE = bool(os.environ.get("UPDATE_DOCS"))
#: Counts of work done, which hang on a machine's speed and rounding.
EFFORT = re.compile(r"\d+(?= (?:complete lists|conditions|of \d+ starts))")
#: Their last digit may hang on rounding too.
DECIMAL = re.compile(r"(\d+\.\d+(?:e[-+]\d+)?)")


def words(screen):
    return re.sub(" +", " ", DECIMAL.sub("N", EFFORT.sub("N", screen)))


def numbers(screen):
    return [float(number) for number in DECIMAL.findall(screen)]


@pytest.mark.parametrize("page", [name for name, text in TEXTS.items() if "```" in text])
def test_the_snippets_run_and_print_what_the_page_shows(page, run, capsys, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", TEXTS[page], re.S | re.M)
    names = {}
    for (language, code), (following, shown) in pairwise([*blocks, ("", "")]):
        printed = None
        if language == "python":
            exec(compile(code, page, "exec"), names)
            plt.close("all")
            printed = capsys.readouterr().out
            assert following == "text" or not printed or page not in GUIDES, printed
        elif language == "sh" and page in WALKED_THROUGH:
            for line in re.findall(r"(?:^|/)foodweb (.*)", code.replace("\\\n", ""), re.M):
                status, printed, error = run(*shlex.split(line, comments=True))
                assert status == 0, error
        elif language == "csv" and (named := re.match(r"# (\S+\.csv)\b", code)):
            Path(named[1]).write_text(code, encoding="utf-8")
        if following == "text" and printed is not None:
            printed = re.sub(r" +\n", "\n", printed)
            if UPDATE:
                before, text = f"{code}```\n\n```text\n", PAGES[page].read_text(encoding="utf-8")
                text = text.replace(f"{before}{shown}```", f"{before}{printed}```")
                PAGES[page].write_text(text, encoding="utf-8")
            else:
                assert words(printed) == words(shown)
                assert numbers(printed) == pytest.approx(numbers(shown), rel=1e-3, abs=0)

    for picture in re.findall(r"images/([^)]+)\)", TEXTS[page]) if page in GUIDES else []:
        assert Path(picture).exists(), f"no snippet draws {picture}"
        if UPDATE:
            shutil.copy(picture, ROOT / "docs/images")


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\(docs/(.*?)\)", TEXTS["README.md"], re.M)
    assert set(listed) == set(PAGES) - {"README.md"}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", TEXTS[page])
    assert [target for target in targets if not (PAGES[page].parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_headings(page):
    for target, anchor in re.findall(r"\]\((?:docs/)?(\w+\.md)?#([^)]+)\)", TEXTS[page]):
        headings = re.findall(r"^#+ (.*)", TEXTS[target or page].lower(), re.M)
        assert anchor in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings], target


def test_every_public_name_exists_and_is_in_the_reference():
    assert all(getattr(fw, name) is not None for name in fw.__all__)
    assert [name for name in fw.__all__ if not re.search(rf"`{name}\b", TEXTS["python.md"])] == []


def test_type_checkers_are_shown_the_public_names():
    source = ast.parse(Path(fw.__file__).read_text(encoding="utf-8"))
    shown = {node.asname for node in ast.walk(source) if isinstance(node, ast.alias)}
    assert shown - {None} == set(fw.__all__)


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


def test_the_files_that_the_architecture_page_names_are_there():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    named = set(re.findall(r"`([\w/]+(?:\.py|/))`", page))
    paths = [path.as_posix() + "/" * path.is_dir() for path in (ROOT / "foodweb").rglob("*")]
    missing = {
        k for k in named if not (ROOT / k).exists() and not any(p.endswith(f"/{k}") for p in paths)
    }
    assert len(named) > 40 and not missing
