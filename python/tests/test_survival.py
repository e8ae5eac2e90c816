"""What must not take the interpreter down. Each runs in a process of its own."""

import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest

import segyflow

PREAMBLE = """
import atexit, os, resource, signal, sys, threading, time
import numpy as np
import segyflow

NOISE = np.random.default_rng(1).standard_normal((2000, 2000))
ENDLESS = [{"module": "rls-pef", "length": "200 samples", "memory": "4000 samples"}] * 8

def in_background(work):
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    return thread

def wait_until(holds):
    while not holds():
        time.sleep(0.001)

def leave_only(mebibytes):
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + (mebibytes << 20), resource.RLIM_INFINITY))
"""


def script(text):
    """It must end well, and say nothing on standard error. Gives what it printed."""
    command = [sys.executable, "-W", "ignore", "-c", PREAMBLE + textwrap.dedent(text)]
    # With one arena, the address space that is left is all that there is.
    environment = {**os.environ, "MALLOC_ARENA_MAX": "1"}
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, env=environment)
    assert done.returncode == 0 and not done.stderr, f"{done.returncode}: {done.stderr}"
    return done.stdout


def write_survey(path, traces, samples):
    segyflow.write(path, np.tile(np.arange(samples, dtype="f4") + 1, (traces, 1)), interval=4)


@pytest.mark.parametrize(
    "call",
    [
        "segyflow.apply(NOISE, ENDLESS, interval=4, threads=1)",
        "segyflow.apply(NOISE[:2], [], interval=4)",
        "segyflow.info('testdata/land.sgy')",
        "segyflow.Traces(NOISE[:9], 4)._repr_png_()",
    ],
)
def test_python_exits_while_a_daemon_thread_is_in_a_call(call):
    script(f"""
        class Slow:
            # It keeps the interpreter shutting down until the thread has wanted the GIL.
            def __del__(self, sleep=time.sleep):
                sleep(0.5)

        def work():
            while True:
                {call}

        sys.modules["slow"] = Slow()
        threads = len(os.listdir("/proc/self/task"))
        in_background(work)
        wait_until(lambda: len(os.listdir("/proc/self/task")) > threads + 1)
    """)


def test_an_exit_handler_can_still_call_and_wait_for_a_thread_that_does():
    said = script("""
        def work():
            print(len(segyflow.read("testdata/marine.sgy")) > 0)

        def serve():
            asked.wait()
            work()

        asked = threading.Event()
        thread = in_background(serve)
        atexit.register(lambda: (asked.set(), thread.join(), work()))
        work()
    """)
    assert said.split() == ["True"] * 3


def test_an_input_that_is_cut_short_is_an_os_error():
    write_survey("in.sgy", 4000, 500)
    os.mkfifo("out.su")
    said = script("""
        def cut():
            # The run waits on this pipe, in the middle of a block of its input.
            with open("out.su", "rb") as pipe:
                pipe.read(1)
                os.truncate("in.sgy", 4000)
                pipe.read()

        open("flow.toml", "w").write('step = [{module="input", path="in.sgy"}, {module="output", path="out.su"}]')
        in_background(cut)
        try:
            segyflow.run("flow.toml", threads=1)
        except OSError as error:
            print(error)
    """)
    assert "in.sgy: the file was cut short" in said


@pytest.mark.parametrize(
    "call",
    [
        "segyflow.Traces(np.broadcast_to(np.float32(1), (10**7, 1)), 4)",
        "segyflow.apply(np.broadcast_to(np.float32(1), (10**4, 10**4)), [], interval=4)",
        "segyflow.apply(many, [])",
        "many[::-1]",
        "__import__('pickle').dumps(many)",
        "segyflow.read(['short.sgy'] * 4)",
        "segyflow.read(['short.sgy'] * 4, select={'TRACENO': '2..'})",
        "segyflow.read(['long.sgy'] * 4)",
        "segyflow.apply(NOISE, {'module': 'resample', 'interval': '0.25ms'}, interval=4, threads=1)",
        "segyflow.apply(NOISE, {'module': 'bidirectional-decon', 'causal': 99, 'anticausal': 99}, interval=4)",
    ],
)
def test_too_little_memory_is_a_memory_error_and_work_goes_on(call):
    write_survey("short.sgy", 200_000, 1)
    write_survey("long.sgy", 2000, 5000)
    said = script(f"""
        many = segyflow.Traces(np.ones((10**6, 1), "f4"), 4)
        leave_only(100)
        try:
            {call}
        except MemoryError:
            print("refused")
        resource.setrlimit(resource.RLIMIT_AS, (resource.RLIM_INFINITY,) * 2)
        print(len(segyflow.apply(NOISE[:3], [], interval=4)))
    """)
    assert said.split() == ["refused", "3"]


def test_a_child_forked_while_other_threads_read_can_read():
    script("""
        # Many small files, so that the threads are always at the start or the end of a block.
        segyflow.write("tiny.sgy", NOISE[:1, :10], interval=4)

        def work():
            while True:
                segyflow.read(["tiny.sgy"] * 500, gather=1)

        for _ in range(3):
            in_background(work)
        for _ in range(300):
            if (child := os.fork()) == 0:
                signal.alarm(60)
                os._exit(len(segyflow.read("tiny.sgy")) - 1)
            assert os.waitpid(child, 0)[1] == 0
        os._exit(0)
    """)


def test_a_forked_child_exits_though_its_parent_had_a_thread_in_a_call():
    script("""
        def work():
            while True:
                segyflow.apply(NOISE[:1], [], interval=4)

        segyflow.apply(NOISE[:1], [], interval=4)
        in_background(work)
        for _ in range(20):
            if (child := os.fork()) == 0:
                signal.alarm(60)
                sys.exit()
            sum(range(10**6))
            assert os.waitpid(child, 0)[1] == 0
        os._exit(0)
    """)


@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_forked_child_does_not_keep_a_stopped_runs_lock(stop):
    os.mkfifo("stalled.su")
    script(f"""
        outputs = '{{module="output", path="out.sgy"}}, {{module="output", path="stalled.su"}}'
        open("flow.toml", "w").write(f'step = [{{{{module="input", path="testdata/land.sgy"}}}}, {{outputs}}]')
        (ended, end), (started, start), stopped = os.pipe(), os.pipe(), threading.Event()

        def fork_and_stop():
            with open("stalled.su", "rb") as pipe:
                pipe.read(1)
                os.link("out.sgy.partial", "kept")
                if os.fork() == 0:
                    os.close(end)
                    os.write(start, b"!")
                    os.read(ended, 1)
                    os._exit(0)
                os.read(started, 1)
                os.kill(os.getpid(), signal.{stop})
                stopped.wait()
                pipe.read()

        def write_again():
            # As when the partial file stays, for the sake of its progress.
            os.replace("kept", "out.sgy.partial")
            segyflow.write("out.sgy", NOISE[:1], interval=4)

        if (runner := os.fork()) == 0:
            in_background(fork_and_stop)
            try:
                segyflow.run("flow.toml", threads=1)
            except KeyboardInterrupt:
                stopped.set()
                wait_until(lambda: len(os.listdir("/proc/self/task")) <= 2)
                write_again()
            os._exit(0)
        if os.waitpid(runner, 0)[1] == signal.SIGKILL:
            write_again()
    """)
    assert os.path.exists("out.sgy")


def test_a_child_forked_during_the_first_use_of_an_expression_can_use_one():
    script("""
        def work():
            segyflow.apply(NOISE[:1], {"module": "set-header", "set": ["CDP = 2.5 * CHAN + 1"]}, interval=4)

        segyflow.apply(NOISE[:1], [], interval=4)
        thread, children = in_background(work), []
        while thread.is_alive() and len(children) < 40:
            if (child := os.fork()) == 0:
                signal.alarm(60)
                work()
                os._exit(0)
            children.append(child)
            time.sleep(0.001)
        assert not any(os.waitpid(child, 0)[1] for child in children)
    """)
