import logging

import click

from ltptorch.cli import ltptorch


def test_each_call_shows_the_log_once_as_plain_lines(cli, monkeypatch):
    @click.command()
    def speak():
        log = logging.getLogger("ltptorch.some.module")
        log.debug("hidden")
        log.info("%d of %s", 3, "张\x1b[2J伟")
        log.warning("two\nlines")

    monkeypatch.setitem(ltptorch.commands, "speak", speak)
    for _ in range(3):
        done = cli("speak")
        assert (done.status, done.out, done.err) == (0, "", "3 of 张␛[2J伟\ntwo\nlines\n")
    assert not logging.getLogger("ltptorch").handlers
