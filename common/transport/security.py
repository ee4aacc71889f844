"""CURVE: a key pair for each node, and at each hub a list of the keys that it admits."""

from collections.abc import Container
from typing import NamedTuple

import zmq
from zmq.utils import z85

from common.errors import InputError

Socket = zmq.Socket[bytes]

_ZAP_DOMAIN = b"femtobed"


class KeyPair(NamedTuple):
    """Both keys in Z85."""

    public: str
    secret: str

    def __repr__(self) -> str:
        return f"KeyPair(public={self.public!r})"


def new_key_pair() -> KeyPair:
    if not zmq.has("curve"):
        raise InputError("This pyzmq was built without CURVE. Install its wheel from PyPI.")
    return KeyPair(*(key.decode() for key in zmq.curve_keypair()))


def serve(socket: Socket, keys: KeyPair) -> None:
    socket.curve_secretkey = keys.secret.encode()
    socket.curve_server = True
    socket.zap_domain = _ZAP_DOMAIN


def visit(socket: Socket, keys: KeyPair, hub_key: str) -> None:
    socket.curve_publickey = keys.public.encode()
    socket.curve_secretkey = keys.secret.encode()
    socket.curve_serverkey = hub_key.encode()


class ZapHandler:
    """Answers libzmq's questions about who may connect (RFC 27).

    Without one any key is admitted, so it must exist before the hub binds. It lives in the node's
    own loop, where pyzmq's would take a thread and asyncio.
    """

    def __init__(self, context: zmq.Context[Socket], admitted: Container[str]) -> None:
        self._admitted = admitted
        self.socket = context.socket(zmq.REP)
        self.socket.bind("inproc://zeromq.zap.01")

    def answer(self) -> str | None:
        """Answer one question. Gives the peer's address if it was turned away."""
        version, request, _, address, _, mechanism, *credentials = self.socket.recv_multipart()
        key = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
        if key.decode() in self._admitted:
            # The key becomes the User-Id of every frame on that connection.
            self.socket.send_multipart([version, request, b"200", b"OK", key, b""])
            return None
        self.socket.send_multipart([version, request, b"400", b"Unlisted key", b"", b""])
        return address.decode(errors="replace")
