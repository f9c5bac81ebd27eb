"""A relay on loopback that stands for a slow link."""

import contextlib
import socket
import threading
import time


class SlowLink:
    """All its connections share one rate in each direction."""

    def __init__(self, target_port):
        self.bytes_a_second = float("inf")
        self.target = ("127.0.0.1", target_port)
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"nats://127.0.0.1:{self.listener.getsockname()[1]}"
        self.wires = threading.Lock(), threading.Lock()
        threading.Thread(target=self.accept, daemon=True).start()

    def close(self):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def accept(self):
        with contextlib.suppress(OSError):
            while True:
                ends = self.listener.accept()[0], socket.create_connection(self.target)
                for end in ends:
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                for way in ((*ends, self.wires[0]), (*ends[::-1], self.wires[1])):
                    threading.Thread(target=self.carry, args=way, daemon=True).start()

    def carry(self, source, sink, wire):
        with contextlib.suppress(OSError), source:
            while piece := source.recv(65536):
                with wire:
                    time.sleep(len(piece) / self.bytes_a_second)
                sink.sendall(piece)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
