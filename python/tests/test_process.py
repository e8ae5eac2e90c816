"""Threads, signals, forks and the command."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import segyflow

# Minutes of work.
ENDLESS = [{"module": "rls-pef", "length": "200 samples", "memory": "4000 samples"}] * 8


def test_other_threads_run_meanwhile_and_ctrl_c_stops_it():
    data, threads = np.random.default_rng(1).standard_normal((4000, 2000)), len(os.listdir("/proc/self/task"))

    def interrupt():
        # The engine's threads are there only while it runs, so this needs the GIL in the middle of the call.
        while len(os.listdir("/proc/self/task")) < threads + 4:
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        segyflow.apply(data, ENDLESS, interval=4, threads=2)
    deadline = time.monotonic() + 120
    while len(os.listdir("/proc/self/task")) > threads:
        assert time.monotonic() < deadline, "the work goes on"
        time.sleep(0.05)


def spiked(traces):
    traces._repr_png_()
    return segyflow.apply(traces, {"module": "bidirectional-decon", "causal": 200, "anticausal": 60})


def test_forked_workers_take_and_return_traces_after_the_parent_has_worked():
    shots = [segyflow.read("testdata/marine.sgy", select={"FFID": number}) for number in (101, 102)]
    expected = list(map(spiked, shots))
    with multiprocessing.get_context("fork").Pool(2) as pool:
        results = pool.map_async(spiked, shots).get(120)
    assert all(
        np.array_equal(a.data, b.data) and a.headers == b.headers
        for a, b in zip(results, expected, strict=True)
    )


def test_the_command_needs_no_numpy_and_submits_itself(program):
    script = program("submit", "flows/land.toml", "--shards=2", "--dry-run")
    assert f"exec {Path(sys.executable).with_name('segyflow')} run" in script
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "segyflow", "run", "none.toml"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2 and "none.toml" in done.stderr and "numpy" not in done.stderr
    assert segyflow.__version__ in program("--version")


def test_the_example_and_the_manuals_code_run():
    subprocess.run([sys.executable, "examples/deconvolve.py"], check=True)
    assert Path("out/deconvolve.png").stat().st_size > 50_000
    page = (Path(__file__).parents[2] / "docs/python.md").read_text()
    exec("".join(block.split("```")[0] for block in page.split("```python\n")[1:]), {})
    assert Path("out/shot.sgy").exists()
