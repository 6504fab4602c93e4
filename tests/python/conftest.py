"""These test the installed package: scripts/test-python."""

import os
import signal

import pytest

from support import ENVIRONMENT

os.environ.update(ENVIRONMENT)
# A shell starts its background jobs deaf to Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
