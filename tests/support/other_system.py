"""A `sitecustomize` for each system that Linux can be made to look like, from its documents."""

WINDOWS = """
import os, signal, subprocess, sys, selectors, tempfile, uuid, random, concurrent.futures.thread
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pwd", "resource", "termios"]))
for name in ("fork", "pread", "getuid", "chown", "killpg", "sched_getaffinity", "register_at_fork"):
    delattr(os, name)
for name in ("SIGHUP", "SIGQUIT", "SIGALRM", "alarm", "pthread_sigmask"):
    delattr(signal, name)
"""
MACOS = """
import resource
set_limit = resource.setrlimit
def setrlimit(kind, limits):
    if kind == resource.RLIMIT_DATA:
        raise ValueError("current limit exceeds maximum limit")
    set_limit(kind, limits)
resource.setrlimit = setrlimit
"""
