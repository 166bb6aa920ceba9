"""Servers as processes on loopback, and ways to time them."""

import http.client
import os
import signal
import socket
import statistics
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path


def python(*arguments, **variables):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("GATEWAY_")} | variables
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.Popen([sys.executable, "-m", *arguments], env=environment, **quiet)


def command(*arguments, **variables):
    """The seconds that it took, and the sum of its processes' peaks of memory, in MiB."""
    started, process = time.perf_counter(), python(*arguments, **variables)
    peak = 0
    while process.poll() is None:
        with suppress(OSError):  # One of them has just ended.
            peak = max(peak, sum(map(peak_memory, [process.pid, *children_of(process.pid)])))
        time.sleep(0.02)
    assert process.returncode == 0, arguments
    return time.perf_counter() - started, peak


def seconds_of(arguments):
    started = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - started


def children_of(pid):
    return Path(f"/proc/{pid}/task/{pid}/children").read_text().split()


def family_of(pid):
    """The process and all its descendants."""
    with suppress(OSError):  # It has just ended.
        return [pid, *(each for child in children_of(pid) for each in family_of(child))]
    return []


def memory_of_family(pid):
    """The MiB that a process and its descendants hold now. A page that they share counts once."""
    kibibytes = 0
    for each in family_of(pid):
        with suppress(OSError):
            lines = Path(f"/proc/{each}/smaps_rollup").read_text().splitlines()
            kibibytes += sum(int(line.split()[1]) for line in lines if line.startswith("Pss:"))
    return kibibytes / 1024


@contextmanager
def sampling(measure):
    """Yield a list, to which `measure()` is added twice a second."""
    samples = [measure()]
    is_over = threading.Event()

    def sample():
        while not is_over.wait(0.5):
            samples.append(measure())

    with ThreadPoolExecutor(1) as pool:
        sampler = pool.submit(sample)
        try:
            yield samples
        finally:
            is_over.set()
        sampler.result()


def peak_memory(pid):
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next((int(line.split()[1]) / 1024 for line in lines if line.startswith("VmHWM")), 0)


class Server:
    def __init__(self, process, port):
        self.process, self.port = process, port

    def worker_memory(self):
        return max(map(peak_memory, children_of(self.process.pid)))

    def send(self, path, body=b"", headers=None, into=None, method="POST"):
        """The seconds until the last byte."""
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=900)) as connection:
            started = time.perf_counter()
            connection.request(method, path, body, headers or {})
            reply = connection.getresponse()
            self.first_bytes = time.perf_counter() - started
            assert reply.status == 200, reply.read()
            chunks = list(iter(lambda: reply.read(1 << 20), b""))
            seconds = time.perf_counter() - started
        if into is not None:
            into[:] = chunks
        return seconds

    def latencies(self, path, body, headers, callers, seconds):
        """Of every request, over connections that are kept open."""

        def send_until_end(_):
            with closing(
                http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
            ) as connection:
                durations = []
                while (started := time.perf_counter()) < end:
                    connection.request("POST", path, body, headers)
                    reply = connection.getresponse()
                    assert (reply.status, bool(reply.read())) == (200, True)
                    durations.append(time.perf_counter() - started)
                return durations

        end = time.perf_counter() + seconds
        with ThreadPoolExecutor(callers) as pool:
            return [
                each for durations in pool.map(send_until_end, range(callers)) for each in durations
            ]

    def rate(self, path, body, headers):
        """Requests a second, from four callers."""
        return len(self.latencies(path, body, headers, callers=4, seconds=3)) / 3


@contextmanager
def serving(*arguments, **variables):
    """`{port}` in an argument becomes a free port."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with python(*(each.format(port=port) for each in arguments), **variables) as process:
        try:
            while socket.socket().connect_ex(("127.0.0.1", port)):
                assert process.poll() is None, arguments
                time.sleep(0.1)
            time.sleep(1.5)  # For its worker.
            yield Server(process, port)
        finally:
            process.send_signal(signal.SIGINT)


def medians(*measures, runs):
    """Taken in turns, so that a machine that slows down slows them all."""
    rounds = [[measure() for measure in measures] for _ in range(runs)]
    return [statistics.median(each) for each in zip(*rounds, strict=True)]


def against_a_rival(ours, theirs, runs=5):
    """Take turns. Return both medians, and the range of the turns' ratios of ours to theirs."""
    rounds = [(ours(), theirs()) for _ in range(runs)]
    we, they = map(statistics.median, zip(*rounds, strict=True))
    ratios = [we / they for we, they in rounds]
    return we, they, (min(ratios), max(ratios))


def figures_with_range(we, they, ratios, is_speed_up=False):
    lowest, highest = sorted(1 / each if is_speed_up else each for each in ratios)
    return f"{we:.2f} s, {they:.2f} s; from {lowest:.3g} to {highest:.3g} times"


def report(measure, figures, value, target=None, at_most=False, unit="times"):
    is_met = target is None or (value <= target if at_most else value >= target)
    wanted = "" if target is None else f"{'at most' if at_most else 'at least'} {target:g}"
    verdict = "" if target is None else "met" if is_met else "**missed**"
    print(f"| {measure} | {figures} | {value:.3g} {unit} | {wanted} | {verdict} |", flush=True)
