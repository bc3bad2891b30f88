"""secsgem's own SECS-I, on its own serial port or TCP server, reporting every message."""

from secsgem.common import Message
from secsgem.secsi import SecsIProtocol, SecsISettings
from secsgem.secsitcp import SecsITcpSettings

from console import emit


class SerialSettings(SecsISettings):
    def create_protocol(self) -> SecsIProtocol:
        return _Reporting(self)


class TcpSettings(SecsITcpSettings):
    def create_protocol(self) -> SecsIProtocol:
        return _Reporting(self)


class _Reporting(SecsIProtocol):
    def send_message(self, message: Message) -> bool:
        _report("sent", message)
        return super().send_message(message)

    def _on_connection_message_received(self, source: object, message: Message) -> None:
        _report("received", message)
        super()._on_connection_message_received(source, message)


def _report(direction: str, message: Message) -> None:
    header = message.header
    emit(
        direction,
        stream=header.stream,
        function=header.function,
        w=header.require_response,
        system=header.system,
        body=bytes(message.data),
    )
