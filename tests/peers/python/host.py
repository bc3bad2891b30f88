"""secsgem's GEM host, playing a factory's MES. Beyond S1F13 it sends only what it is told to."""

from secsgem import gem
from secsgem.common import DeviceType, Message
from secsgem.secs import SecsStreamFunction

import console
import link


class Host(gem.GemHostHandler):
    def send(self, stream: int, function: int, data: object = None) -> dict[str, object]:
        """Send a request, with `data` in the shape that secsgem gives that message."""
        reply = self.send_and_waitfor_response(self.stream_function(stream, function)(data))
        if reply is None:
            raise ConnectionError(f"S{stream}F{function} got no reply")
        return {
            "stream": reply.header.stream,
            "function": reply.header.function,
            "data": self.settings.streams_functions.decode(reply).get(),
        }

    def define(self, report: int, variables: list[int]) -> dict[str, object]:
        reply = self.send(2, 33, {"DATAID": 0, "DATA": [{"RPTID": report, "VID": variables}]})
        if reply["data"] == 0:
            # secsgem aborts an S6F11 with a report that is not listed here.
            self.report_subscriptions[report] = variables
        return reply

    def link_reports(self, ceid: int, reports: list[int]) -> dict[str, object]:
        return self.send(2, 35, {"DATAID": 0, "DATA": [{"CEID": ceid, "RPTID": reports}]})

    def enable_events(self, ceids: list[int], on: bool = True) -> dict[str, object]:
        return self.send(2, 37, {"CEED": on, "CEID": ceids})

    def command(self, name: str, parameters: dict[str, object] | None = None) -> dict[str, object]:
        pairs = [{"CPNAME": key, "CPVAL": value} for key, value in (parameters or {}).items()]
        return self.send(2, 41, {"RCMD": name, "PARAMS": pairs})

    def collect(self) -> None:
        """Answer trace data, and tell of each report, alarm and sample as secsgem has read it."""
        self.events.collection_event_received += lambda data: console.emit(
            "collected", ceid=data["ceid"].get(), values=[each["value"] for each in data["values"]]
        )
        self.events.alarm_received += lambda data: console.emit(
            "alarm", alid=data["alid"].get(), code=data["code"].get(), text=data["text"].get()
        )
        self.register_stream_function(6, 1, self._take_trace_data)

    def _take_trace_data(self, _: gem.GemHandler, message: Message) -> SecsStreamFunction:
        data = self.settings.streams_functions.decode(message).get()
        console.emit("trace", sample=data["SMPLN"], values=data["SV"])
        return self.stream_function(6, 2)(0)

    def is_online(self) -> bool:
        """Whether the equipment answers S1F1, which it aborts while it is off-line."""
        return self.are_you_there().header.function == 2


def main() -> None:
    host = Host(link.settings_from_arguments(DeviceType.HOST))
    commands = {
        "send": host.send,
        "define": host.define,
        "link": host.link_reports,
        "enable": host.enable_events,
        "command": host.command,
        "collect": host.collect,
        "is_online": host.is_online,
        "subscribe": host.subscribe_collection_event,
        "enable_alarm": host.enable_alarm,
        "set_constant": host.set_ec,
    }
    console.serve({**commands, **link.start(host)})


if __name__ == "__main__":
    main()
