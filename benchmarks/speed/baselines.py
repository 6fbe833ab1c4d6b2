"""The bare programs that the gateway is compared with, and the clients that load it. Each is a process."""

import contextlib
import http.client
import os
import select
import socket
import subprocess
import sys
import time


def relay(host):
    """One datagram in, one coil out. It checks nothing."""
    listener = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    listener.bind((host, 17224))
    rack = socket.create_connection((host, 5020))
    rack.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    while True:
        is_braking = listener.recv(2048)[40] & 0x80
        rack.send(b"\0\1\0\0\0\6\1\5\0\1" + (b"\0\0" if is_braking else b"\xff\0"))
        if not rack.recv(256):
            return


def sender(host):
    """Sleeps until the next 50 ms are up, and sends."""
    out, due, parent = socket.socket(socket.AF_INET, socket.SOCK_DGRAM), time.monotonic(), os.getppid()
    while os.getppid() == parent:
        due += 0.05
        time.sleep(max(due - time.monotonic(), 0))
        out.sendto(bytes(84), (host, 17224))


def poller(net):
    """About relay_loco's traffic and nothing else: two polls each 15 ms, three packets and a write each 50 ms."""
    listener = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    listener.bind((f"{net}.2", 17224))
    rack = socket.create_connection((f"{net}.1", 5020))
    rack.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    polls = [bytes.fromhex(f"000100000006 01 {pdu}") for pdu in ("02 0000 001d", "04 0000 0007")]
    write, waiting, is_asking = bytes.fromhex("000100000009 01 0f 0000 0010 02 0000"), [], False
    poll_at = send_at = time.monotonic()
    while True:
        ready = select.select([listener, rack], (), (), max(min(poll_at, send_at) - time.monotonic(), 0))[0]
        if (now := time.monotonic()) >= send_at:
            send_at += 0.05
            waiting.append(write)
            for _ in range(3):
                listener.sendto(bytes(84), (f"{net}.1", 17224))
        if now >= poll_at:
            poll_at += 0.015
            waiting += polls
        for each in ready:
            if not each.recv(2048):
                return
            is_asking &= each is listener
        if waiting and not is_asking:
            is_asking = bool(rack.send(waiting.pop(0)))


def client(address):
    connection, parent = http.client.HTTPConnection(address), os.getppid()
    while os.getppid() == parent:
        try:
            connection.request("GET", "/metrics")
            connection.getresponse().read()
        except (OSError, http.client.HTTPException):
            connection.close()
            time.sleep(0.01)


@contextlib.contextmanager
def running(program, argument, count=1):
    processes = [subprocess.Popen([sys.executable, __file__, program.__name__, argument]) for _ in range(count)]
    try:
        if program is not client:  # the baselines get the priority that the gateway gets
            with contextlib.suppress(OSError):
                os.sched_setscheduler(processes[0].pid, os.SCHED_FIFO, os.sched_param(20))
        yield processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


if __name__ == "__main__":
    globals()[sys.argv[1]](sys.argv[2])
