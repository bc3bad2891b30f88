"""The convention of all peers: commands on standard input, observations on standard output."""

import json
import os
import queue
import sys
import threading
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from secsgem.common import Header

Commands = Mapping[str, Callable[..., object]]

_output = threading.Lock()


def emit(event: str, **fields: object) -> None:
    line = json.dumps({"event": event, **fields}, default=bytes.hex)
    with _output:
        print(line, flush=True)


def emit_message(direction: str, header: "Header", body: bytes) -> None:
    """Tell of a data message, from secsgem's header for either protocol."""
    emit(
        direction,
        stream=header.stream,
        function=header.function,
        w=header.require_response,
        system=header.system,
        body=bytes(body),
    )


def serve(commands: Commands) -> NoReturn:
    """Run commands in order until input ends, even if one is still waiting for a reply."""
    lines: queue.Queue[str] = queue.Queue()

    def work() -> None:
        while True:
            _run(commands, lines.get())

    threading.Thread(target=work, daemon=True).start()
    for line in sys.stdin:
        lines.put(line)
    # secsgem's timers are not daemon threads, and would hold the process for T3.
    with _output:
        os._exit(0)


def _run(commands: Commands, line: str) -> None:
    name = None
    try:
        arguments = json.loads(line)
        name = arguments.pop("cmd")
        emit("done", cmd=name, result=commands[name](**arguments))
    except Exception as error:
        emit("failed", cmd=name, error=repr(error))
