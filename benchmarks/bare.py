"""The same exchange on nothing but pyzmq and msgpack: no checks, counts, deadlines or record.

python -m benchmarks.bare CELLS ROUNDS
"""

import json
import os
import resource
import statistics
import sys
import time

import msgpack
import zmq


def follower(cell: int, prices_at: str, reports_at: str) -> None:
    context = zmq.Context()
    prices, reports = context.socket(zmq.SUB), context.socket(zmq.DEALER)
    prices.rcvtimeo = 60_000
    prices.subscribe(b"")
    prices.connect(prices_at)
    reports.connect(reports_at)
    floor = 0.01 * (cell + 1)
    while True:
        round_, price = msgpack.unpackb(prices.recv())
        if round_ < 0:
            return
        reports.send(msgpack.packb((round_, cell, max(1 / price - floor, 0.0))))


def leader(cells: int, rounds: int) -> tuple[float, float]:
    began = time.perf_counter()
    read, write = os.pipe()
    for cell in range(cells):
        if os.fork() == 0:
            follower(cell, *os.read(read, 64).decode().split())
            os._exit(0)

    context = zmq.Context()
    prices, reports = context.socket(zmq.XPUB), context.socket(zmq.ROUTER)
    prices.xpub_verbose = True
    for socket in (prices, reports):
        socket.backlog, socket.rcvtimeo = 4096, 60_000
        socket.bind("tcp://127.0.0.1:*")
    addresses = b" ".join(s.getsockopt(zmq.LAST_ENDPOINT) for s in (prices, reports)).ljust(64)
    for _ in range(cells):
        os.write(write, addresses)
    for _ in range(cells):
        prices.recv()
    startup = time.perf_counter() - began

    price, times = 1.0, []
    for round_ in range(rounds):
        start = time.perf_counter()
        prices.send(msgpack.packb((round_, price)))
        total = sum(msgpack.unpackb(reports.recv_multipart()[1])[2] for _ in range(cells))
        price += 1e-6 * (total - 5)
        times.append(time.perf_counter() - start)
    prices.send(msgpack.packb((-1, 0.0)))
    for _ in range(cells):
        os.wait()
    return startup, statistics.median(times)


if __name__ == "__main__":
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 10_240), hard))
    print(json.dumps(leader(int(sys.argv[1]), int(sys.argv[2]))))
