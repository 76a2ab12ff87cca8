"""A pipe that carries nothing, and whose closing ends a worker.

HiGHS holds the GIL, so no thread could watch for the parent's death. Linux can, with a fatal SIGIO. Many of
its versions also send that signal at every read, so the pipes of the requests and the answers will not do.
"""

import os
import select
import signal
import sys


def new_pipe() -> tuple[int, ...]:
    """Return the worker's end and the parent's, or nothing where the system has no such signal."""
    if sys.platform != "linux":
        return ()
    import fcntl

    ends = os.pipe()
    try:  # Where a standard stream is closed, an end would get its number, and then its output.
        return tuple(fcntl.fcntl(end, fcntl.F_DUPFD_CLOEXEC, 3) for end in ends)
    finally:
        for end in ends:
            os.close(end)


def hang_on(end: int) -> None:
    """Have this process die when the other end is closed."""
    if sys.platform == "linux":
        import fcntl

        signal.signal(signal.SIGIO, signal.SIG_DFL)  # The parent may have ignored or blocked it.
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGIO])
        fcntl.fcntl(end, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(end, fcntl.F_SETFL, os.O_ASYNC)
        (watcher := select.poll()).register(end)
        if watcher.poll(0):  # It was closed already.
            sys.exit()
