"""The package leaves its process as it found it."""

import ctypes
import gc
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ppsky
from support import BOX, CONE, Blob, catalogue, paint, python


def test_signals_the_environment_and_other_modules_are_left_alone():
    python("""
import subprocess, sys
import numpy

def state():
    masks = [line for line in open("/proc/self/status") if line.startswith(("SigIgn", "SigCgt"))]
    # The C library keeps the signals from 32 up for its threads.
    return [int(line.split()[1], 16) % 2**31 for line in masks], subprocess.check_output("env")

before = state()
import ppsky
ppsky.run(cells=16, box=64, quiet=True, output="out")
assert state() == before
assert not {"astropy", "scipy", "healpy", "mpi4py"} & sys.modules.keys()
unfinished = ppsky.halo_batches(cells=32, box=128, quiet=True)
next(unfinished)
""")


class Interrupting(Blob):
    def amplitudes(self, halos):
        if len(halos) > 2 and not hasattr(self, "sent"):
            self.sent = True
            os.kill(os.getpid(), signal.SIGINT)
        return 1


def test_ctrl_c_stops_a_run_and_the_next_is_right():
    expected = ppsky.run(**BOX).halos
    # This takes hours, and the timer runs only because the GIL is free.
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        ppsky.run(lightcone=True, resolve_mass=3e13, threads=1, quiet=True)
    np.testing.assert_array_equal(ppsky.run(**BOX).halos, expected)


def test_threads_may_each_run():
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: ppsky.run(**BOX).halos, range(3)))
    assert np.array_equal(results[0], results[1]) and np.array_equal(results[0], results[2])


def test_messages_and_warnings(capfd):
    ppsky.run(cells=32, box=128)
    assert "Halos: " in capfd.readouterr().err
    with pytest.warns(UserWarning, match="has no effect") as caught:
        ppsky.run(**BOX, nside=8)
    assert caught[0].filename == __file__ and capfd.readouterr() == ("", "")


def heap_bytes():
    class Heap(ctypes.Structure):
        _fields_ = [("fields", ctypes.c_size_t * 10)]

    gc.collect()
    mallinfo = ctypes.CDLL(None).mallinfo2
    mallinfo.restype = Heap
    fields = mallinfo().fields
    return fields[4] + fields[7]  # mapped, and in use


def test_runs_that_end_in_any_way_leave_nothing_behind():
    class Faulty(Blob):
        def amplitudes(self, halos):
            raise ArithmeticError

    halos = catalogue(20000, far=600)

    def five_runs():
        ppsky.run(**CONE, plugins=[{"tsz": {"min_mass": 1e14}}])
        paint(halos, Blob(), nside=256)
        for kind, plugin in {ArithmeticError: Faulty(), KeyboardInterrupt: Interrupting(),
                             ValueError: "absent"}.items():
            with pytest.raises(kind):
                paint(halos, plugin, nside=256)
        ppsky.run(cells=16, box=64, quiet=True)  # It waits for the interrupted one.
        return heap_bytes(), len(os.listdir("/proc/self/fd"))

    five_runs()
    heap, files = five_runs()
    later = [five_runs() for _ in range(3)][-1]
    assert later[0] - heap < 500_000 and later[1] == files
