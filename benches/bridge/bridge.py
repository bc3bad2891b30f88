"""What one would write instead of gemspark: secsgem and pysparkplug, with no journal.

Usage: bridge.py TOOL_PORT BROKER_PORT
"""

import json
import socket
import sys
import threading
from typing import Any

import pysparkplug as sp
import secsgem.common
import secsgem.gem
import secsgem.hsms

NAMES = {vid: f"Value{vid - 1}" for vid in range(1, 21)}


def values(now: int, by_name: dict[str, float]) -> list[sp.Metric]:
    return [
        sp.Metric(now, name, sp.DataType.DOUBLE, value=value) for name, value in by_name.items()
    ]


def summary(now: int, ceid: int, by_name: dict[str, float]) -> list[sp.Metric]:
    text = json.dumps({"CEID": ceid, "name": "Tick", "reports": {"Report": by_name}})
    return [
        sp.Metric(now, "LastEvent", sp.DataType.INT64, value=ceid),
        sp.Metric(now, "LastEventName", sp.DataType.STRING, value="Tick"),
        sp.Metric(now, "Json", sp.DataType.STRING, value=text),
    ]


def main(tool_port: int, broker_port: int) -> None:
    start, zeros = sp.get_current_timestamp(), dict.fromkeys(NAMES.values(), 0.0)
    client = sp.Client()
    node = sp.EdgeNode("Bench", "Tool0", [], client)
    node.register(sp.Device("Report", values(start, zeros)))
    node.register(sp.Device("Variables", values(start, zeros)))
    node.register(sp.Device("EventMessage", summary(start, 0, zeros)))
    node.connect("127.0.0.1", port=broker_port)
    # The other bridges switch Nagle's algorithm off too.
    client._client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def on_event(event: dict[str, Any]) -> None:
        now = sp.get_current_timestamp()
        by_name = {NAMES[value["dvid"]]: value["value"] for value in event["values"]}
        metrics = values(now, by_name)
        node.update_device("Report", metrics)
        node.update_device("Variables", metrics)
        node.update_device("EventMessage", summary(now, event["ceid"].get(), by_name))

    host = secsgem.gem.GemHostHandler(
        secsgem.hsms.HsmsSettings(
            address="127.0.0.1",
            port=tool_port,
            connect_mode=secsgem.hsms.HsmsConnectMode.ACTIVE,
            device_type=secsgem.common.DeviceType.HOST,
        )
    )
    host.events.collection_event_received += on_event
    host.enable()
    host.waitfor_communicating()
    host.subscribe_collection_event(1, list(NAMES), 1)
    threading.Event().wait()


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
