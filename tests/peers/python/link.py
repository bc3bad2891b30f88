"""A TCP transport under secsgem's HSMS protocol, which reports every data message.

secsgem's own transport does not survive reconnects: it reads before its state machine is
connected, leaks a dispatcher thread per connection (which reorders messages), hangs on half a
frame and cuts long writes short. Here one thread reads whole frames and dispatches them. What is
sent, and how a message is answered, is still decided by secsgem.
"""

import argparse
import contextlib
import socket
import threading
import time

from secsgem.common import DeviceType, Message, Settings
from secsgem.gem import GemHandler
from secsgem.hsms import HsmsBlock, HsmsConnectMode, HsmsProtocol, HsmsSettings
from secsgem.secsitcp import SecsITcpConnectMode

import secs1
from console import Commands, emit, emit_message

LOOPBACK = "127.0.0.1"
REDIAL_SECONDS = 0.2


def settings_from_arguments(device_type: DeviceType) -> Settings:
    parser = argparse.ArgumentParser()
    side = parser.add_mutually_exclusive_group(required=True)
    side.add_argument("--listen", type=int, metavar="PORT", help="be passive; 0 picks a port")
    side.add_argument("--connect", type=int, metavar="PORT", help="be active")
    side.add_argument("--serial", metavar="DEVICE", help="speak SECS-I on this device")
    parser.add_argument("--secs1", action="store_true", help="speak SECS-I where it listens")
    parser.add_argument("--device-id", type=int, default=0)
    parser.add_argument("--t3", type=float, default=45, metavar="SECONDS")
    arguments = parser.parse_args()
    shared = {"device_type": device_type, "session_id": arguments.device_id, "t3": arguments.t3}
    if arguments.serial:
        return secs1.SerialSettings(port=arguments.serial, **shared)
    if arguments.secs1:
        mode = SecsITcpConnectMode.SERVER
        return secs1.TcpSettings(
            connect_mode=mode, address=LOOPBACK, port=arguments.listen, **shared
        )
    active = arguments.listen is None
    return _Settings(
        connect_mode=HsmsConnectMode.ACTIVE if active else HsmsConnectMode.PASSIVE,
        address=LOOPBACK,
        port=arguments.connect if active else arguments.listen,
        **shared,
    )


def start(handler: GemHandler) -> Commands:
    """Announce the peer, open its link, and return the commands that control the link."""
    link = handler.protocol
    if not isinstance(link, _Link):
        emit("ready", port=handler.settings.port)
        # On a serial port this returns only when the host has answered.
        threading.Thread(target=handler.enable, daemon=True).start()
        return {}

    def forget_communication(_: object) -> None:
        # secsgem never calls its own hook, and the hook leaves WAIT_CRA and WAIT_DELAY running.
        handler.on_connection_closed(link)
        handler.communication_state.disable()
        handler.communication_state.enable()
        emit("disconnected")

    handler.events.disconnected += forget_communication
    handler.events.handler_communicating += lambda _: emit("communicating")
    emit("ready", port=link.port)
    handler.enable()
    return {"drop": link.drop, "resume": link.resume}


class _Settings(HsmsSettings):
    def create_protocol(self) -> HsmsProtocol:
        return _Link(self)


class _NoDispatcher:
    def start(self) -> None:
        pass

    def stop(self) -> None:
        pass


class _Link(HsmsProtocol):
    def __init__(self, settings: HsmsSettings) -> None:
        super().__init__(settings)
        self._thread = _NoDispatcher()
        self._socket: socket.socket | None = None
        self._writing = threading.Lock()
        self._held = False
        self._listener = None
        self.port = settings.port
        if not settings.is_active:
            self._listener = socket.create_server((LOOPBACK, settings.port))
            self.port = self._listener.getsockname()[1]

    def enable(self) -> None:
        threading.Thread(target=self._keep_connected, daemon=True).start()

    def drop(self, separate: bool = False, hold: bool = False) -> None:
        self._held = hold
        if separate:
            self.send_separate_req()
        if connection := self._socket:
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def resume(self, port: int | None = None) -> None:
        self.port = port or self.port
        self._held = False

    def send_message(self, message: Message) -> bool:
        with self._writing:
            if self._socket is None:
                return False
            (block,) = message.blocks
            # Reported first, so that a reply is never printed ahead of its request.
            _report("sent", block)
            try:
                self._socket.sendall(block.encode())
            except OSError:
                return False
            return True

    def _keep_connected(self) -> None:
        while True:
            with contextlib.suppress(OSError), self._open() as connection:
                if not self._held:
                    self._converse(connection)
            if self._listener is None:
                time.sleep(REDIAL_SECONDS)

    def _open(self) -> socket.socket:
        if self._listener:
            return self._listener.accept()[0]
        while self._held:
            time.sleep(REDIAL_SECONDS)
        return socket.create_connection((LOOPBACK, self.port))

    def _converse(self, connection: socket.socket) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket = connection
        emit("connected")
        self._on_connected({})
        try:
            with connection.makefile("rb") as stream:
                while len(prefix := stream.read(4)) == 4:
                    length = int.from_bytes(prefix)
                    frame = stream.read(length)
                    if len(frame) < max(length, 10):
                        break
                    block = HsmsBlock.decode(prefix + frame)
                    _report("received", block)
                    self._dispatch_block(self, block)
        except ValueError as error:
            emit("error", message=f"secsgem cannot read the frame: {error}")
        finally:
            with self._writing:
                self._socket = None
            self._on_disconnected({})
            for waiting in list(self._response_queues.values()):
                waiting.put(None)


def _report(direction: str, block: HsmsBlock) -> None:
    header = block.header
    if header.s_type.value == 0:
        emit_message(direction, header, block.data)
    else:
        emit("control", direction=direction, type=header.s_type.text)
