"""Times programs that take turns at the machine, so that its changing speed slows them all alike."""

import os
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress


class Runner:
    """A program, and all that it starts. It runs only in its turns, which last this many seconds."""

    def __init__(self, command: Sequence[object], turn: float) -> None:
        self.command, self.turn = [str(word) for word in command], turn
        self.process: subprocess.Popen[bytes] | None = None
        self.seconds = self.cpu_seconds = self.peak_bytes = 0.0

    def send(self, number: signal.Signals) -> None:
        """mpiexec puts its ranks in groups of their own, so this goes by the session."""
        for name in filter(str.isdigit, os.listdir("/proc")):
            with suppress(ProcessLookupError):
                if self.process and os.getsid(int(name)) == self.process.pid:
                    os.kill(int(name), number)

    def take_turn(self) -> bool:
        """Returns whether it needs another."""
        start = time.monotonic()
        self.send(signal.SIGCONT)
        self.process = self.process or subprocess.Popen(self.command, stdout=subprocess.DEVNULL,
                                                        start_new_session=True)
        while time.monotonic() < start + self.turn and self.process.returncode is None:
            time.sleep(0.02)
            ended, status, usage = os.wait4(self.process.pid, os.WNOHANG)
            if ended:
                self.process.returncode = os.waitstatus_to_exitcode(status)
                self.cpu_seconds, self.peak_bytes = usage.ru_utime + usage.ru_stime, 1024 * usage.ru_maxrss
        self.send(signal.SIGSTOP)
        self.seconds += time.monotonic() - start
        if self.process.returncode:
            raise subprocess.CalledProcessError(self.process.returncode, self.command)
        return self.process.returncode is None


def run_in_turns(runners: Sequence[Runner]) -> None:
    try:
        while runners:
            runners = [runner for runner in runners if runner.take_turn()]
    finally:
        for runner in runners:
            runner.send(signal.SIGKILL)
