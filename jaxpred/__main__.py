"""The command's entry point. It takes care of Ctrl-C before anything else is imported."""

import os
import signal
import socket
import sys
import threading

_SIGNALS = signal.SIGINT, signal.SIGTERM
_stopping = threading.Lock()  # never released, so that only one thread cleans up


def _stop(number: int) -> None:
    """End at once. An exception could be swallowed by an import, or wait for the compiler, or show a traceback."""
    _stopping.acquire()
    try:
        clear_line = b"\r\x1b[2K\x1b[?25h" * os.isatty(2)  # a progress bar hides the cursor
        os.write(2, clear_line + b"jaxpred: stopped.\n")
        if atomic := sys.modules.get("jaxpred.system.atomic"):  # an import could wait for the other thread for ever
            atomic.abandon()
    finally:
        os._exit(128 + number)


def _watch(reader: socket.socket, writer: socket.socket) -> None:
    """Python runs no handler while its main thread reads a pipe or compiles, so this thread listens as well."""
    with reader, writer:
        while (number := reader.recv(1)[0]) not in _SIGNALS:
            pass
        _stop(number)


def _handle(number: int, _: object) -> None:
    for one in _SIGNALS:
        signal.signal(one, signal.SIG_IGN)
    _stop(number)


def main() -> None:
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.fileno())
    threading.Thread(target=_watch, args=(reader, writer), daemon=True).start()
    for number in _SIGNALS:
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _handle)
    from jaxpred.cli import main as commands

    commands.main()


if __name__ == "__main__":
    main()
