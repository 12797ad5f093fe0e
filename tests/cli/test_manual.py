"""The examples in the manual and in --help run, and show what they say."""

import re
import shlex
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import click
import pytest
from click.testing import CliRunner

from bitmend.cli import main
from bitmend.flows.example import copy_example
from support.outside import CHECKOUT, shared

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").rglob("*.md"))]
TUTORIALS = [page for page in PAGES if page.parent.name == "tutorials"]
XVC_PORT = "2542"


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    return [block.replace("\\\n", "") for block in found]


@contextmanager
def served(words):
    """Gives the port: any free one, in place of that in the manual."""
    command = [sys.executable, "-m", *("0" if word == XVC_PORT else word for word in words)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().strip().rpartition(":")[2]
        finally:
            server.terminate()


def check_transcripts(page):
    port = XVC_PORT
    with ExitStack() as servers:
        for entry in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.MULTILINE)[1:]:
            command, *shown = entry.splitlines()
            words = shlex.split(command.replace(f":{XVC_PORT}", f":{port}"))
            if words[-1] == "&":
                port = servers.enter_context(served(words[:-1]))
            elif words[0] != "bitmend":
                subprocess.run(words, check=True)
            else:
                result = CliRunner().invoke(main, words[1:], catch_exceptions=False)
                printed = "", "...", *result.stdout.splitlines()
                assert result.exit_code in ((0, 1) if shown else (0,)), result.stderr
                assert [line for line in shown if line not in printed] == [], result.output


def commands_under(command=main, *names):
    yield names, command
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from commands_under(command.get_command(context, name), *names, name)


def unknown_words(line):
    """Those of a command line that name no command, or no option of its command."""
    command, words = main, shlex.split(line, comments=True)[1:]
    while isinstance(command, click.Group) and words and not words[0].startswith("-"):
        name = words.pop(0)
        context = click.Context(command)
        if not (command := command.get_command(context, "logic" if name == "SUITE" else name)):
            return [name]
    known = {"--help", *(name for option in command.params for name in option.opts)}
    return [word for word in words if word.startswith("--") and word not in known]


def test_the_python_examples_run(tmp_path, monkeypatch, capsys):
    (tmp_path / "examples").symlink_to(CHECKOUT / "examples")
    monkeypatch.chdir(tmp_path)

    exec("\n".join(blocks(CHECKOUT / "docs/python.md", "python")), {})

    assert "'critical': " in capsys.readouterr().out


def test_the_transcripts_are_true(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copy_example(tmp_path / "bitmend-demo")

    for page in "README.md", "docs/commands.md", "docs/reliability.md":
        check_transcripts(CHECKOUT / page)

    assert (tmp_path / "bitmend-demo/run").is_dir()


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_a_tutorial_can_be_followed(tmp_path, monkeypatch, page):
    if page.stem == "virtex4":
        shared("database")
    monkeypatch.chdir(tmp_path)
    before = copy_example(tmp_path)

    check_transcripts(page)

    assert len(list(tmp_path.iterdir())) > len(before)


def test_each_help_has_an_example_with_true_options():
    for names, command in commands_under():
        examples = re.findall(r"\n +(bitmend .*)", command.help.partition("Example")[2])

        assert examples, names
        assert [word for line in examples for word in unknown_words(line)] == [], names


def test_commands_that_need_a_board_or_the_users_files_have_true_options():
    scripts = "".join(block for page in PAGES for block in blocks(page, "sh"))
    lines = re.findall(r"^bitmend .*", scripts, re.MULTILINE)

    assert lines
    assert {line: words for line in lines if (words := unknown_words(line))} == {}


def test_the_readme_leads_to_every_page():
    readme, *others = PAGES
    linked = re.findall(r"\]\((docs/[^)#]*)", readme.read_text())

    assert {str(page.relative_to(CHECKOUT)) for page in others} - set(linked) == set()


def test_links_lead_to_pages_and_headings():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]

    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")

    assert broken == []


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("c", ["convert", "campaign"]),
        ("selftest lu", ["lut", "lutram"]),
        ("sim --stim", ["--stimulus"]),
        ("build --device xc4vsx", ["xc4vsx25", "xc4vsx35", "xc4vsx55"]),
    ],
)
def test_the_shell_completes_commands_options_and_devices(typed, offered):
    asked = {"COMP_WORDS": f"bitmend {typed}", "COMP_CWORD": str(len(typed.split()))}

    result = CliRunner().invoke(
        main, prog_name="bitmend", env={"_BITMEND_COMPLETE": "bash_complete", **asked}
    )

    assert result.stdout.split() == [f"plain,{word}" for word in offered]
