"""An oven's PLC as a Sparkplug edge node, on pysparkplug's client and payloads.

Its data has only aliases. pysparkplug's own EdgeNode neither answers a rebirth request nor leaves
names out, so the session is kept here.
"""

import argparse
import threading

import pysparkplug as psp

import console

GROUP, NODE, DEVICE = "Fab1", "OvenPLC", "Oven"
TAGS: dict[str, tuple[psp.DataType, object]] = {
    "Temp": (psp.DataType.FLOAT, 20.5),
    "Recipe": (psp.DataType.STRING, "R1"),
    "Batch": (psp.DataType.UINT32, 0),
    "SetPoint": (psp.DataType.FLOAT, 100.0),
    "TooHot": (psp.DataType.BOOLEAN, False),
    "DoorOpened": (psp.DataType.BOOLEAN, False),
    "Select": (psp.DataType.BOOLEAN, False),
    "Result": (psp.DataType.INT16, -1),
    "Online": (psp.DataType.BOOLEAN, True),
    "Remote": (psp.DataType.BOOLEAN, True),
}
NAMES = list(TAGS)


def topic(kind: psp.MessageType) -> psp.Topic:
    device = DEVICE if kind.name.startswith("D") else None
    return psp.Topic(group_id=GROUP, message_type=kind, edge_node_id=NODE, device_id=device)


def message(
    kind: psp.MessageType, payload: psp.NBirth | psp.DBirth | psp.DData | psp.NDeath
) -> psp.Message:
    return psp.Message(topic=topic(kind), payload=payload, qos=psp.QoS.AT_MOST_ONCE, retain=False)


class Plc:
    def __init__(self, port: int) -> None:
        self._values = {name: value for name, (_, value) in TAGS.items()}
        self._seq = 0
        self._lock = threading.RLock()
        now = psp.get_current_timestamp()
        self._bd_seq = psp.Metric(now, "bdSeq", psp.DataType.INT64, value=0)
        self._client = psp.Client()
        self._client.set_will(message(psp.MessageType.NDEATH, psp.NDeath(now, self._bd_seq)))
        self._client.subscribe(
            topic(psp.MessageType.NCMD), psp.QoS.AT_LEAST_ONCE, lambda *_: self._publish_births()
        )
        self._client.subscribe(topic(psp.MessageType.DCMD), psp.QoS.AT_LEAST_ONCE, self._obey)
        self._client.connect("127.0.0.1", port=port, callback=self._connected)

    def set(self, values: dict[str, object], time: int | None = None) -> None:
        """Publish new values. With a `time` they are history, and change no present value."""
        with self._lock:
            if time is None:
                self._values.update(values)
            metrics = tuple(
                self._metric(name, value, named=False, time=time) for name, value in values.items()
            )
            data = psp.DData(psp.get_current_timestamp(), self._next_seq(), metrics)
            self._client.publish(message(psp.MessageType.DDATA, data))

    def _connected(self, _: psp.Client) -> None:
        self._publish_births()
        console.emit("ready")

    def _next_seq(self) -> int:
        self._seq = (self._seq + 1) % 256
        return self._seq

    def _metric(self, name: str, value: object, named: bool, time: int | None = None) -> psp.Metric:
        return psp.Metric(
            timestamp=time or psp.get_current_timestamp(),
            name=name if named else None,
            datatype=TAGS[name][0],
            value=value,
            alias=NAMES.index(name) + 1,
            is_historical=time is not None,
        )

    def _publish_births(self) -> None:
        with self._lock:
            now = psp.get_current_timestamp()
            self._seq = 0
            rebirth = psp.Metric(now, "Node Control/Rebirth", psp.DataType.BOOLEAN, value=False)
            node = psp.NBirth(now, 0, (self._bd_seq, rebirth))
            self._client.publish(message(psp.MessageType.NBIRTH, node), include_dtypes=True)
            metrics = tuple(
                self._metric(name, value, named=True) for name, value in self._values.items()
            )
            device = psp.DBirth(now, self._next_seq(), metrics)
            self._client.publish(message(psp.MessageType.DBIRTH, device), include_dtypes=True)

    def _obey(self, _: psp.Client, command: psp.Message) -> None:
        """Echo each write, and answer a selection with result 0."""
        written = {NAMES[metric.alias - 1]: metric.value for metric in command.payload.metrics}
        console.emit("written", values=list(written.items()))
        if written.pop("Select", False):
            written["Result"] = 0
        self.set(written)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument(
        "--connect", type=int, metavar="PORT", required=True, help="the broker's port"
    )
    console.serve({"set": Plc(parser.parse_args().connect).set})


if __name__ == "__main__":
    main()
