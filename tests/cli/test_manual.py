"""The examples in the manual run, and show what they say."""

import re
import shlex

from click.testing import CliRunner

from bitmend.cli import main
from support.outside import CHECKOUT


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", (CHECKOUT / page).read_text(), re.DOTALL | re.MULTILINE
    )


def test_the_python_examples_run(tmp_path, monkeypatch, capsys):
    (tmp_path / "examples").symlink_to(CHECKOUT / "examples")
    monkeypatch.chdir(tmp_path)

    exec("\n".join(blocks("docs/python.md", "python")), {})

    assert "'critical': " in capsys.readouterr().out


def test_the_transcripts_are_true(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CliRunner().invoke(main, ["demo"])
    pages = "README.md", "docs/commands.md", "docs/reliability.md"
    transcripts = [transcript for page in pages for transcript in blocks(page, "console")]
    assert transcripts

    for transcript in transcripts:
        for session in transcript.replace("\\\n", "").split("$ bitmend ")[1:]:
            command, *shown = session.splitlines()
            printed = CliRunner().invoke(main, shlex.split(command)).stdout.splitlines()
            assert [line for line in shown if line not in ("", "...", *printed)] == []
