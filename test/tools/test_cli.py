"""The command line itself: finding commands, and ending well."""

import os
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from localization_tools.bench import BENCHMARKS
from localization_tools.cli import COMMANDS, main

ROOT = Path(__file__).parents[2]
PROGRAM = [sys.executable, "-m", "localization_tools"]


@pytest.mark.parametrize("words", [[name] for name in COMMANDS] + [["bench", name] for name in BENCHMARKS])
def test_every_command_has_help(words, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*words, "--help"])
    assert f"usage: indoor-loc {' '.join(words)}" in capsys.readouterr().out


@pytest.mark.parametrize("words", [[], ["bench"], ["reply"], ["replay", "log", "--ou", "out"]])
def test_a_wrong_command_line_has_status_2(words):
    with pytest.raises(SystemExit, match="2"):
        main(words)


def test_the_version_is_the_packages():
    printed = subprocess.run([*PROGRAM, "--version"], cwd=ROOT, capture_output=True, text=True, check=True)
    assert printed.stdout == f"indoor-loc {ElementTree.parse(ROOT / 'package.xml').findtext('version')}\n"


def test_replay_starts_without_the_heavy_libraries():
    code = "import sys, localization_tools.cli, localization_tools.commands.replay; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert not {"matplotlib", "rosbags", "scipy", "jinja2", "tqdm", "rclpy"} & set(loaded.stdout.split())


@pytest.mark.parametrize("words", [["--help"], ["--version"]])
def test_a_closed_pipe_ends_quietly(words):
    reader, writer = os.pipe()
    os.close(reader)
    ended = subprocess.run([*PROGRAM, *words], cwd=ROOT, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert ended.stderr == b""


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_quietly(tmp_path, sent):
    site = tmp_path / "site.yaml"
    os.mkfifo(site)
    words = ["replay", tmp_path, "--site", site, "--out", tmp_path / "out"]
    with subprocess.Popen(
        [*PROGRAM, *words],
        cwd=ROOT,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # noqa: PLW1509 - background jobs ignore it
    ) as process:
        with site.open("w"):  # returns once the command is at work, reading it
            process.send_signal(sent)
        _, errors = process.communicate(timeout=60)
    assert process.returncode in (128 + sent, -sent) and errors == b""
