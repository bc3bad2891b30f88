"""secsgem's own SECS-I, on its own serial port or TCP server, reporting every message."""

from secsgem.common import Message
from secsgem.secsi import SecsIProtocol, SecsISettings
from secsgem.secsitcp import SecsITcpSettings

from console import emit_message


class SerialSettings(SecsISettings):
    def create_protocol(self) -> SecsIProtocol:
        return _Reporting(self)


class TcpSettings(SecsITcpSettings):
    def create_protocol(self) -> SecsIProtocol:
        return _Reporting(self)


class _Reporting(SecsIProtocol):
    def send_message(self, message: Message) -> bool:
        emit_message("sent", message.header, message.data)
        return super().send_message(message)

    def _on_connection_message_received(self, source: object, message: Message) -> None:
        emit_message("received", message.header, message.data)
        super()._on_connection_message_received(source, message)
