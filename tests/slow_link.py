"""A proxy on the loopback interface that passes so many bytes a second in each direction."""

import socket
import threading
import time
from collections import Counter
from contextlib import suppress


class SlowLink:
    def __init__(self, address, bytes_a_second):
        self.rate, self.passed = bytes_a_second, Counter()
        self._port = int(address.rpartition(":")[2])
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = [self._listener]
        self._wires = {"up": threading.Lock(), "down": threading.Lock()}  # shared by connections
        self.address = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                near = self._listener.accept()[0]
                far = socket.create_connection(("127.0.0.1", self._port))
                self._sockets += [near, far]
                for way in ((near, far, "up"), (far, near, "down")):
                    threading.Thread(target=self._pass_on, args=way, daemon=True).start()

    def _pass_on(self, source, target, way):
        with suppress(OSError):
            while data := source.recv(max(self.rate // 50, 1)):
                with self._wires[way]:
                    time.sleep(len(data) / self.rate)
                    self.passed[way] += len(data)
                target.sendall(data)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)

    def close(self):
        for each in self._sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()
