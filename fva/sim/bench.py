"""Moves a vehicle's ports onto this machine: loopback addresses, and pseudo-terminals for serial lines."""

from __future__ import annotations

import contextlib
import ipaddress
import os
import select
import socket
import threading
import tty
from typing import Any

from fva.vehicle.model import Vehicle


class NullModem:
    """Two pseudo-terminals joined back to back."""

    def __init__(self) -> None:
        pairs = [os.openpty(), os.openpty()]
        self._masters = [master for master, _ in pairs]
        self._slaves = [slave for _, slave in pairs]  # held open, or a master would see its end hang up
        for master, slave in pairs:
            tty.setraw(slave)
            os.set_blocking(master, False)
        self.paths = (os.ttyname(self._slaves[0]), os.ttyname(self._slaves[1]))
        self._is_open = True
        self._thread = threading.Thread(target=self._carry, name="null modem", daemon=True)
        self._thread.start()

    def _carry(self) -> None:
        while self._is_open:
            for source in select.select(self._masters, (), (), 0.1)[0]:
                with contextlib.suppress(OSError):  # as on a wire, what nobody takes is lost
                    os.write(self._masters[source == self._masters[0]], os.read(source, 4096))

    def close(self) -> None:
        self._is_open = False
        self._thread.join()
        for descriptor in self._masters + self._slaves:
            os.close(descriptor)


class LocalBench:
    def __init__(self, vehicle: Vehicle) -> None:
        self._modems: list[NullModem] = []
        self._hosts: dict[str, str] = {}
        self.gateway_overlay: dict[str, Any] = {"ports": {}}
        self.peer_overlay: dict[str, Any] = {"ports": {}}
        self.tunnels: dict[str, tuple[socket.socket, socket.socket]] = {}  # the gateway's end, and the peer's
        for name, adapter in vehicle.adapters.items():
            overlays = adapter.on_bench(self) if adapter.peer() else None
            if overlays is None:
                self.tunnels[name] = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
            else:
                self.gateway_overlay["ports"][name], self.peer_overlay["ports"][name] = overlays

    def null_modem(self) -> tuple[str, str]:
        self._modems.append(NullModem())
        return self._modems[-1].paths

    def loopback(self, host: str) -> str:
        with contextlib.suppress(ValueError):
            address = ipaddress.IPv4Address(host)
            if address.is_loopback or address.is_multicast:  # a group is reached through the local address
                return host
        return self._hosts.setdefault(host, f"127.0.119.{len(self._hosts) + 1}")

    def close(self) -> None:
        for modem in self._modems:
            modem.close()
        for pair in self.tunnels.values():
            for end in pair:
                end.close()
