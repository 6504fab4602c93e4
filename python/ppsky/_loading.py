"""Loads the compiled part without letting its libraries take over signals."""

import importlib
import os

# UCX, which an MPI may link to, reads these as it loads, and would catch SIGHUP and the faults.
HANDS_OFF = {"UCX_DEBUG_SIGNO": "0", "UCX_ERROR_SIGNALS": ""}


def load_core() -> None:
    added = {name: value for name, value in HANDS_OFF.items() if name not in os.environ}
    os.environ.update(added)
    try:
        importlib.import_module("._core", __package__)
    finally:
        for name in added:
            del os.environ[name]


load_core()
