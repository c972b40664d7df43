"""Gets daemon threads out of the core's callbacks before the interpreter shuts down.

Python ends such a thread by unwinding its stack, which aborts the process if the core is on it.
"""

import sys
import threading
import time
import traceback

from girp import _core

# A callback that is still blocked after this long is unlikely to wake before the process has gone.
_PATIENCE_SECONDS = 1.0


def end_callbacks() -> None:
    if _core.refuse_callbacks() == 0:
        return
    import ctypes

    for thread, top in sys._current_frames().items():
        modules = (str(frame.f_globals.get("__name__")) for frame, _ in traceback.walk_stack(top))
        if thread != threading.get_ident() and any(module.startswith("girp.") for module in modules):
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(SystemExit))
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while _core.refuse_callbacks() and time.monotonic() < deadline:
        time.sleep(0.001)
