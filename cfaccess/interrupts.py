"""Ctrl-C, SIGTERM and SIGHUP, which mean the same: stop soon, and leave nothing half-written.

Python runs signal handlers in the main thread only, so in other threads all of this does nothing.
"""

import _thread
import gc
import math
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NoReturn

_HANG_UP = () if sys.platform == "win32" else (signal.SIGHUP,)
SIGNALS = (signal.SIGINT, signal.SIGTERM, *_HANG_UP)
EXIT_CODE = 130
PATIENCE_S = 1.0
PATIENCE_SHARE = 0.02  # Of the time worked so far: the results of hours are worth more than a second's wait.
_ECHO_S = 0.05  # `timeout` and other wrappers deliver one signal twice, to the process and to its group.
_POLL_S = 0.1


@dataclass
class _State:
    unanswered: socket.socket | None = None  # Holds a byte for each signal until a handler has run.
    gentle_since_s: float | None = None
    aborts: int = 0


_state, _indivisible = _State(), threading.RLock()


@contextmanager
def raising() -> Iterator[None]:
    """Let the other signals raise KeyboardInterrupt as Ctrl-C does, unless the program has its own use for them."""
    with _handled(_abort, [number for number in SIGNALS[1:] if signal.getsignal(number) is signal.SIG_DFL]):
        yield


@contextmanager
def held() -> Iterator[None]:
    """Put signals off until the end of a short block that must not be left half done."""
    arrived: list[int] = []
    try:
        with _indivisible, _handled(arrived.append):
            yield
    finally:
        if arrived:
            signal.raise_signal(arrived[0])


@contextmanager
def gently(stop: Callable[[], None]) -> Iterator[Callable[[], None]]:
    """Call `stop` at a first signal. Raise KeyboardInterrupt at a second, or if the block does not end soon.

    Yields a function by which the block says that it has stopped, and so gains time to save its work.
    """
    timers: list[threading.Timer] = []
    asked, echoes_until_s = False, math.inf

    def allow(seconds: float) -> None:
        for timer in timers:
            timer.cancel()
        timers.append(threading.Timer(seconds, _interrupt_main))
        timers[-1].start()

    def handle(number: int) -> None:
        nonlocal asked, echoes_until_s
        if not asked:
            asked = True
            stop()
            allow(_patience_s())
            echoes_until_s = time.monotonic() + _ECHO_S
        elif time.monotonic() > echoes_until_s and number not in _HANG_UP:
            # A terminal that closes hangs up twice: through the shell, and when the shell has ended.
            _abort(number)

    def stopped() -> None:
        if asked:
            allow(2 * _patience_s())

    with _handled(handle):
        _state.gentle_since_s = time.monotonic()
        try:
            yield stopped
        finally:
            _state.gentle_since_s = None
            for timer in timers:
                timer.cancel()


@contextmanager
def ending_the_process(clean_up: Callable[[], None]) -> Iterator[None]:
    """Let the signals raise KeyboardInterrupt, and where that cannot be, call `clean_up` and exit.

    It cannot be during a long call of compiled code, nor in a callback of the compiler, which drops exceptions.
    """
    if not _in_main_thread():
        yield
        return
    reader, writer = socket.socketpair()
    done, previous_hook = threading.Event(), sys.unraisablehook

    def end() -> NoReturn:
        with _indivisible:
            clean_up()
            with suppress(OSError):  # The terminal may be gone.
                os.write(2, b"Stopped.\n")
            os._exit(EXIT_CODE)

    def watch() -> None:
        answered_s = time.monotonic()
        while not done.wait(_POLL_S):
            if not _holds_a_signal(reader):
                answered_s = time.monotonic()
            elif time.monotonic() > answered_s + _patience_s():
                end()

    def dropped(error: Any) -> None:
        if error.exc_type is KeyboardInterrupt:
            end()
        previous_hook(error)

    with reader, writer, _handled(_abort):
        reader.setblocking(False)
        writer.setblocking(False)
        previous_fd = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
        _state.unanswered, sys.unraisablehook = reader, dropped
        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            _state.unanswered, sys.unraisablehook = None, previous_hook
            signal.set_wakeup_fd(previous_fd)
            done.set()
            watcher.join()


def hurry_exit() -> None:
    """Keep a process that is exiting from waiting for threads that compile, or freeing a network piece by piece."""
    gc.freeze()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    timer = threading.Timer(PATIENCE_S / 2, os._exit, [EXIT_CODE])
    timer.daemon = True
    timer.start()


@contextmanager
def _handled(handler: Callable[[int], None], numbers: Collection[int] = SIGNALS) -> Iterator[None]:
    if not _in_main_thread():
        yield
        return

    def answer(number: int, _frame: object) -> None:
        if _state.unanswered:
            with suppress(BlockingIOError):
                _state.unanswered.recv(4096)
        handler(number)

    aborts = _state.aborts
    previous = {number: signal.getsignal(number) or signal.SIG_DFL for number in filter(_may_handle, numbers)}
    try:
        for number in previous:
            signal.signal(number, answer)
        yield
    except Exception:
        if _state.aborts > aborts:  # Compiled code turns an interrupt into errors of its own.
            raise KeyboardInterrupt from None
        raise
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier)


def _may_handle(number: int) -> bool:
    """Leave SIGHUP alone if it is ignored, as under `nohup`, or if the program has its own use for it."""
    handler = signal.getsignal(number)
    return (
        number not in _HANG_UP or handler is signal.SIG_DFL or getattr(handler, "__module__", "") == __name__
    )


def _abort(_number: int) -> NoReturn:
    _state.aborts += 1
    raise KeyboardInterrupt


def _holds_a_signal(reader: socket.socket) -> bool:
    try:
        return any(number in SIGNALS for number in reader.recv(4096, socket.MSG_PEEK))
    except BlockingIOError:
        return False


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _interrupt_main() -> None:
    if sys.platform == "win32":
        _thread.interrupt_main()
    else:  # A real signal also ends a sleep.
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)


def _patience_s() -> float:
    since_s = _state.gentle_since_s
    return PATIENCE_S if since_s is None else max(PATIENCE_S, PATIENCE_SHARE * (time.monotonic() - since_s))
