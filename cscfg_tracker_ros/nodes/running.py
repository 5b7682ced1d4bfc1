"""The life of a node's process: start, spin, and end cleanly on Ctrl-C or with one line on a bad setting."""

import logging
import re
import signal
import sys
from collections.abc import Callable

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.logging import get_logger
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import try_shutdown

from cscfg_tracker_ros.common.collector import SteadyCollector
from cscfg_tracker_ros.common.journal import Journal
from cscfg_tracker_ros.errors import CscfgError, SettingError
from cscfg_tracker_ros.nodes.journal import publish_journal
from cscfg_tracker_ros.nodes.node import CscfgNode

_ENDING = (signal.SIGINT, signal.SIGTERM)


def run_node(create: Callable[[], CscfgNode]) -> int:
    """Run a node until it is done or told to end, and return the exit status."""
    log = _RosLog()
    logging.basicConfig(level=logging.WARNING, format="%(message)s", handlers=[log])
    _on_ending(_interrupt)
    try:
        with Journal(()) as journal:
            _start_ros()
            node = create()
            log.logger = node.get_logger()
            publish_journal(node, journal)
            _spin(node)
    except KeyboardInterrupt:
        pass
    except (CscfgError, OSError) as error:
        log.logger.fatal(" ".join(str(error).split()))
        return 2
    finally:
        _on_ending(signal.SIG_IGN)
        try_shutdown()
    return 0


def _start_ros() -> None:
    try:
        rclpy.init(args=sys.argv, signal_handler_options=SignalHandlerOptions.NO)
    except (rclpy_implementation.RCLError, rclpy_implementation.UnknownROSArgsError) as error:
        cause = re.sub(r", at \S+:\d+", "", str(error)).removeprefix("failed to initialize rcl: ")
        hint = " (ROS needs the items of a list to be of one type: write 48.0, not 48)" * ("same type" in cause)
        raise SettingError(f"ROS cannot use the node's arguments: {cause}{hint}") from error


def _spin(node: CscfgNode) -> None:
    # From here a signal only sets a flag, so no callback is cut short. The node's timer wakes the loop to see it.
    _on_ending(lambda *_: setattr(node, "done", True))
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    collector = SteadyCollector()
    while not node.done:
        executor.spin_once()
        collector.tidy(idle=node.is_idle())
        node.health.longest_pause = collector.longest_pause
    node.close()
    executor.shutdown()
    node.destroy_node()


def _interrupt(*_: object) -> None:
    # A terminal's Ctrl-C reaches the node twice, since ros2 launch passes it on as well.
    _on_ending(signal.SIG_IGN)
    raise KeyboardInterrupt


def _on_ending(handler: Callable[..., None] | signal.Handlers) -> None:
    for number in _ENDING:
        signal.signal(number, handler)


class _RosLog(logging.Handler):
    """Passes the core's warnings to the ROS log."""

    def __init__(self) -> None:
        super().__init__()
        self.logger = get_logger("cscfg")

    def emit(self, record: logging.LogRecord) -> None:
        self.logger.warning(self.format(record))
