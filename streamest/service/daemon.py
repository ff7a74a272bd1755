"""How a long-running command keeps its memory level, is stopped, and ends."""

import ctypes
import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from streamest.errors import StreamestError

log = logging.getLogger(__name__)

STOP_SIGNALS = signal.SIGTERM, signal.SIGINT


def on_stop(callback: Callable[[], object]) -> None:
    """Call this, in the main thread, at SIGTERM or Ctrl-C."""
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: callback())


def release_free_memory() -> None:
    """glibc keeps what each of librdkafka's threads once needed, so memory would only ever rise."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


@contextmanager
def then_exit(what: str) -> Iterator[None]:
    """End the process after the block, with the reason as the last line of the log.

    An orderly exit waits for librdkafka's threads, and they wait for brokers that may be gone.
    """
    code = 1
    try:
        yield
        log.info("stopped")
        code = 0
    except StreamestError as error:
        log.error("%s", error)
        code = error.exit_code
    except BaseException:
        log.exception("%s failed", what)
    finally:
        logging.shutdown()
        os._exit(code)
