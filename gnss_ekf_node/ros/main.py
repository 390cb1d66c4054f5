"""The node's program: start, spin until a signal, and leave cleanly."""

import gc
import os
import signal
import sys
from collections.abc import Callable, Sequence

from ..blas import pin_to_one_thread
from ..errors import InputError
from .environment import NO_ROS, has_ros
from .node.arguments import USAGE, Arguments, split

PROGRAM = "gnss_ekf_node"
WRONG_CALL = 2
INTERNAL_ERROR = 70
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def main(argv: Sequence[str] | None = None) -> int:
    pin_to_one_thread()
    words = list(sys.argv[1:] if argv is None else argv)
    if words[:1] in (["-h"], ["--help"]):
        print(USAGE)
        return 0
    # A signal is only noted, so that it never lands in the middle of an update or of the cache's writing.
    signals: list[int] = []
    for number in _STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, lambda number, _: signals.append(number))
    try:
        if not has_ros():
            raise InputError(NO_ROS)
        _run(split(words), lambda: bool(signals))
    except InputError as error:
        print(f"{PROGRAM}: error: {error}", file=sys.stderr)
        return WRONG_CALL
    except Exception as error:
        if os.environ.get("GNSS_EKF_DEBUG"):
            raise
        print(f"{PROGRAM}: internal error: {error!r}. GNSS_EKF_DEBUG=1 shows where", file=sys.stderr)
        return INTERNAL_ERROR
    finally:
        # Under `ros2 launch`, Ctrl-C can arrive twice.
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
    return 0


def _run(arguments: Arguments, is_stopped: Callable[[], bool]) -> None:
    from .context import executor_for, ros_context
    from .node.logs import surviving
    from .node.node import GnssEkfNode

    with ros_context(arguments.for_rcl) as context:
        node = GnssEkfNode(context, arguments)
        with executor_for(node) as executor:
            gc.freeze()  # or a full collection over the loaded modules now and then delays a fix
            try:
                while not is_stopped():
                    with surviving():
                        executor.spin_once()
            finally:
                node.pipeline.save_cache()
