"""A TCP relay on loopback that counts the bytes it carries, and knows nothing of ZeroMQ."""

import socket
import threading
from contextlib import suppress


class Relay:
    def __init__(self):
        self.carried = {}
        self._sockets, self._pumps, self._lock = [], [], threading.Lock()

    def forward(self, label, port):
        """Gives the port that leads to `port`. Its bytes are counted under the label."""
        listener = socket.create_server(("127.0.0.1", 0))
        self._sockets.append(listener)
        self.carried.setdefault(label, 0)
        threading.Thread(target=self._accept, args=(listener, label, port), daemon=True).start()
        return listener.getsockname()[1]

    def close(self):
        for pump in self._pumps:
            pump.join(10)
        for each in self._sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _accept(self, listener, label, port):
        with suppress(OSError):
            while True:
                near, far = listener.accept()[0], socket.create_connection(("127.0.0.1", port))
                self._sockets += [near, far]
                for source, sink in ((near, far), (far, near)):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    pump = threading.Thread(
                        target=self._pump, args=(label, source, sink), daemon=True
                    )
                    pump.start()
                    self._pumps.append(pump)

    def _pump(self, label, source, sink):
        with suppress(OSError):
            while data := source.recv(2**16):
                with self._lock:
                    self.carried[label] += len(data)
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_WR)
