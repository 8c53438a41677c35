"""Runs the examples of the manual's pages on Python, and of the package's docstring."""

import doctest
import re
import shlex
from pathlib import Path

import matplotlib
import pytest
from support import PROJECT, run_program

import spectral_solve as ss

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# A comment after a call of `print` is a line that it prints.
PRINTED = re.compile(r"^ *print\(.*\)  # (.*)$", re.MULTILINE)
# The counts, timings and last digits that a page quotes vary with the machine, so only its words are compared.
NUMBER = re.compile(r"-?\d[\d.]*(e-?\d+)?( (µs|ms|s)\b)?")


def words_of(text):
    return [NUMBER.sub("#", " ".join(line.split())) for line in text.splitlines()]


def run_commands(block):
    """Runs the lines that call the program, and returns what they print. Those that install things are left out."""
    printed = ""
    for line in block.splitlines():
        name, *arguments = shlex.split(line, comments=True)
        if name == "spectral-solve":
            done = run_program(*arguments)
            assert done.returncode == 0, done.stderr
            printed += done.stdout + done.stderr
    return printed


@pytest.mark.parametrize("page", ["docs/tutorial.md", "docs/python.md", "README.md"])
def test_the_examples_run_and_print_what_the_page_says(page, capsys):
    matplotlib.use("agg")
    Path("problems").symlink_to(PROJECT / "problems")
    text = (PROJECT / page).read_text()
    namespace = {}
    printed = ""
    for language, block in BLOCK.findall(text):
        if language == "toml":
            # A page's problem has the name that the page mentions first.
            Path(re.search(r"(?<![\w/])\w+\.toml", text)[0]).write_text(block)
        elif language == "sh":
            printed = run_commands(block)
        elif language == "text":
            assert set(words_of(block)) <= set(words_of(printed))
        elif language == "python":
            exec(block, namespace)
            assert set(PRINTED.findall(block)) <= set(capsys.readouterr().out.splitlines())
    assert namespace["ss"] is ss


def test_the_docstring_runs():
    outcome = doctest.testmod(ss)
    assert outcome.attempted > 0
    assert outcome.failed == 0
