"""secsgem's GEM host, playing a factory's MES. Beyond S1F13 it sends only what it is told to."""

from secsgem import gem
from secsgem.common import DeviceType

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


def main() -> None:
    host = Host(link.settings_from_arguments(DeviceType.HOST))
    commands = {
        "send": host.send,
        "define": host.define,
        "link": host.link_reports,
        "enable": host.enable_events,
        "command": host.command,
    }
    console.serve({**commands, **link.start(host)})


if __name__ == "__main__":
    main()
