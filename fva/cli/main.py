"""Parses the command line. Each command's module is imported only when it runs, which keeps `fva run` lean."""

from __future__ import annotations

import argparse
import atexit
import contextlib
import functools
import gc
import importlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from fva.cli.output import refuse, warn
from fva.cli.progress import progress_shown
from fva.files.errors import InputError, refusal
from fva.files.settings import Endpoint, parse_endpoint
from fva.files.textfile import doubts_to
from fva.profiles.editions import DEFAULT, EDITIONS
from fva.version import VERSION

DEFAULT_HTTP = Endpoint("127.0.0.1", 8119)
_LONG = ("test", "decode", "replay", "incident")  # the solver's commands draw their own bars
_YOUNG_OBJECTS = 30_000
_VEHICLE = "an installed mapping, a folder, or a .toml file"


def _address(text: str) -> Endpoint:
    try:
        return parse_endpoint(text, DEFAULT_HTTP.port, names=True)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _positive(text: str) -> float:
    if not (seconds := float(text)) > 0:
        raise argparse.ArgumentTypeError("should be above zero")
    return seconds


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="fva", description="A gateway between ETCS or ATO and a legacy train.")
    parser.add_argument("--version", action="version", version=f"fva {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(
        name: str, job: str, vehicle: str | None = "required", reports: bool = False
    ) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=job, description=job)
        if vehicle:
            sub.add_argument(
                "vehicle", metavar="VEHICLE", nargs=None if vehicle == "required" else "?", help=_VEHICLE
            )
            sub.add_argument("--site", type=Path, metavar="FILE", help="merged over the vehicle file")
        if reports:
            sub.add_argument("--json", action="store_true", help="report as JSON")
        return sub

    def serves(sub: argparse.ArgumentParser, is_gateway: bool = True) -> None:
        sub.add_argument(
            "--http", type=_address, default=DEFAULT_HTTP, metavar="HOST:PORT", help="default: %(default)s"
        )
        kept = "track state and remembered faults" if is_gateway else "the progress"
        sub.add_argument("--state-dir", type=Path, metavar="DIR", help=f"keep {kept} here")
        if is_gateway:
            sub.add_argument(
                "--record", type=Path, metavar="DIR", help="keep input and output changes here, as MCAP"
            )
            sub.add_argument(
                "--record-limit-mb",
                type=_positive,
                default=1000,
                metavar="N",
                help="the oldest files go first; default: %(default)s",
            )
        sub.add_argument(
            "--force-token", type=Path, metavar="FILE", help="allow forcing to those who know this token"
        )
        sub.add_argument("--read-token", type=Path, metavar="FILE", help="ask for this token for reading")
        sub.add_argument(
            "--allow-host", action="append", default=[], metavar="NAME", help="a proxy's name for this gateway"
        )
        sub.add_argument("--tls-cert", type=Path, metavar="FILE", help="serve HTTPS with this PEM certificate")
        sub.add_argument("--tls-key", type=Path, metavar="FILE", help="its key, if that is a file of its own")

    def has_editions(sub: argparse.ArgumentParser) -> None:
        sub.add_argument("--edition", choices=EDITIONS, help=f"without a vehicle; default: {DEFAULT}")

    demo = command("demo", "Run the real gateway between a simulated on-board and a simulated vehicle", "optional")
    demo.add_argument(
        "--seconds", type=_positive, metavar="N", help="run this long, repeating the story; inf for ever"
    )
    demo.add_argument("--scenario", metavar="NAME", help="play this in place of the vehicle's demo")
    serves(demo)

    serves(command("run", "Run the gateway"))
    commission = command("commission", "Guide a wiring check on a tablet, in place of the gateway", "optional")
    serves(commission, is_gateway=False)
    commission.add_argument("--report", type=Path, metavar="FILE", help="only write the report, as HTML")
    commission.add_argument(
        "--demo", action="store_true", help="check a simulated rack; without VEHICLE, a miswired one"
    )

    check = command("check", "Name every fault of a vehicle, what is unmapped, and each path's delay", reports=True)
    check.add_argument(
        "--coverage", action="store_true", help="list each standard function, and whether it is mapped"
    )

    signals = command("signals", "List the signals of a vehicle, or of the standards", "optional", reports=True)
    signals.add_argument("--plain", action="store_true", help="leave out the raw variables")
    has_editions(signals)

    new = command("new", "Make a working vehicle folder to start from", vehicle=None)
    new.add_argument("directory", type=Path, metavar="DIR")
    new.add_argument(
        "--from",
        dest="files",
        type=Path,
        nargs="+",
        action="extend",
        metavar="FILE",
        help="files as for fva import",
    )

    imports = command("import", "Print the port that reads a file, or a mapping table's rules", None, reports=True)
    imports.add_argument(
        "file", type=Path, metavar="FILE", help="a signal list, device file, CAN database, EDS or mapping table"
    )
    imports.add_argument("--port", metavar="NAME", help="the port's name")
    imports.add_argument("--sheet", metavar="NAME", help="of a workbook; default: the likeliest")
    imports.add_argument("--vehicle", metavar="VEHICLE", help="compare a mapping table with it")
    imports.add_argument("--site", type=Path, metavar="FILE", help="merged over the vehicle file")

    schema = command("schema", "Print a JSON Schema, with which an editor completes and checks files", vehicle=None)
    schema.add_argument("kind", choices=["vehicle", "scenario", "simulation"])
    schema.add_argument("--vehicle", metavar="VEHICLE", help="also offer the names of its signals")
    schema.add_argument("--site", type=Path, metavar="FILE", help="merged over the vehicle file")

    test = command("test", "Run scenarios in virtual time", reports=True)
    test.add_argument(
        "scenarios", nargs="*", metavar="SCENARIO", help="a name or a file; default: all of the vehicle's"
    )
    test.add_argument("--junit", type=Path, metavar="FILE", help="also write the results as JUnit XML")
    test.add_argument("--plot", type=Path, metavar="DIR", help="draw commands against distance, as SVG")
    test.add_argument("--coverage", action="store_true", help="list rules and branches that were not exercised")

    def solves(sub: argparse.ArgumentParser) -> None:
        sub.add_argument(
            "--timeout",
            type=_positive,
            default=30,
            metavar="S",
            help="for each proof; default: %(default)s seconds",
        )

    prove = command(
        "prove", "Prove a vehicle's requirements for every input, or show what breaks them", reports=True
    )
    prove.add_argument("--faults", action="store_true", help="also find what each single fault breaks")
    diff = command("diff", "Tell what a change of mapping does", vehicle=None, reports=True)
    diff.add_argument("old", metavar="OLD", help=_VEHICLE)
    diff.add_argument("new", metavar="NEW", help="likewise")
    diff.add_argument("--site", type=Path, metavar="FILE", help="merged over both vehicle files")
    for sub in (prove, diff):
        sub.add_argument("--scenarios", type=Path, metavar="DIR", help="save each counterexample here")
        solves(sub)

    sim = command("sim", "Play only the simulated peers, for a test bench")
    sim.add_argument("scenario", nargs="?", metavar="SCENARIO", help="default: idle until interrupted")
    sim.add_argument("--seconds", type=_positive, metavar="N", help="run this long, repeating the scenario")
    sim.add_argument(
        "--bench", type=Path, metavar="FILE", help="use no hardware, and write this site file for the gateway"
    )

    status = command("status", "Show the state of a running gateway", vehicle=None, reports=True)
    status.add_argument(
        "--http", type=_address, default=DEFAULT_HTTP, metavar="HOST:PORT", help="default: %(default)s"
    )
    status.add_argument("--read-token", type=Path, metavar="FILE", help="if the gateway asks for one")
    status.add_argument("--tls-ca", type=Path, metavar="FILE", help="use HTTPS, and trust this certificate")

    decode = command("decode", "Print the named values in a capture, a CAN log or hex", vehicle=None, reports=True)
    decode.add_argument(
        "source", metavar="FILE|HEX", help="a pcap or pcapng file, a CAN log, or the bytes of one packet"
    )
    decode.add_argument(
        "--vehicle", metavar="VEHICLE", help="take packets, SDT parameters and CAN databases from it"
    )
    decode.add_argument("--site", type=Path, metavar="FILE", help="merged over the vehicle file")
    decode.add_argument(
        "--packet", action="append", default=[], metavar="NAME[=COMID]", help="such as OBU1, or ato.fast=3032"
    )
    decode.add_argument(
        "--port", action="append", default=[], metavar="PORT=CHANNEL", help="which channel of a log is a CAN port's"
    )
    decode.add_argument("--no-names", action="store_true", help="the bus is neither CANopen nor J1939")
    decode.add_argument("--bit-order", choices=["msb", "lsb"], help="without a vehicle; default: msb")
    has_editions(decode)
    decode.add_argument("--changes", action="store_true", help="only what differs from the packet before")
    decode.add_argument("--raw", action="store_true", help="also the standards' raw variables")

    replay = command("replay", "Run a recording, a capture or a CAN log through a vehicle", reports=True)
    replay.add_argument(
        "recordings", type=Path, nargs="+", metavar="RECORDING", help="a folder, MCAP files, or logs"
    )
    for flag, form, job in (
        ("--port", "PORT[=PLACE]", "feed a log only to this port, from this channel or destination"),
        ("--set", "SIGNAL=VALUE", "hold an input that is in no log"),
        ("--show", "PATTERN", "list these signals in place of the outputs that rest on a log"),
    ):
        replay.add_argument(flag, action="append", default=[], metavar=form, help=job)
    replay.add_argument(
        "--tolerance-ms",
        type=_positive,
        default=10,
        metavar="N",
        help="ignore briefer differences; default: %(default)s",
    )

    incident = command("incident", "List incidents, plot one, write it as CSV, or explain an output", None, True)
    incident.add_argument(
        "source", type=Path, metavar="SOURCE", help="a bundle, a recording's folder or an MCAP file"
    )
    incident.add_argument("--id", type=int, metavar="N", help="which incident; default: the newest")
    for flag, name, job in (
        ("--from", "start", "where the window begins: a date and time, or seconds from the incident, such as -30"),
        ("--to", "end", "where it ends"),
        ("--at", "at", "the moment for --why; default: that of the incident"),
    ):
        incident.add_argument(flag, dest=name, metavar="TIME", help=job)
    incident.add_argument("--plot", type=Path, metavar="FILE", help="draw the window, as .svg, .png or .pdf")
    incident.add_argument("--csv", type=Path, metavar="FILE", help="write the window, a column for each signal")
    incident.add_argument(
        "--show", action="append", default=[], metavar="PATTERN", help="the signals to draw or write"
    )
    incident.add_argument(
        "--why", nargs="?", const="", metavar="SIGNAL", help="explain it; default: the incident's own output"
    )
    incident.add_argument("--vehicle", metavar="VEHICLE", help="the rules for --why; default: the bundle's")
    incident.add_argument("--site", type=Path, metavar="FILE", help="merged over the vehicle file")

    export = command("export", "Write the mapping table as a spreadsheet, and a TRDP device file")
    export.add_argument("directory", type=Path, nargs="?", default=Path(), metavar="DIR", help="default: here")
    export.add_argument("--no-faults", action="store_true", help="leave out the slow sheet of single faults")
    solves(export)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if argv is None:  # the process is ours. What it loads lives to its end, so looking for garbage there is idle
        gc.set_threshold(_YOUNG_OBJECTS)
        atexit.register(gc.freeze)
        os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # or it searches every installed package
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    module = "imports" if arguments.command == "import" else arguments.command
    try:
        # `check` has these among its remarks.
        doubted = functools.cache(lambda doubt: None if arguments.command == "check" else warn(str(doubt)))
        with doubts_to(doubted), progress_shown() if arguments.command in _LONG else contextlib.nullcontext():
            code: int = importlib.import_module(f"fva.cli.{module}").main(arguments)
        sys.stdout.flush()
    except InputError as error:
        refuse(error, getattr(arguments, "json", False))
        return 1
    except ModuleNotFoundError as error:
        if error.name != "z3":
            raise
        cause = "needs the extra `prove`: in the gateway's source folder, run pip install '.[prove]'"
        refuse(refusal(f"fva {arguments.command}", cause), getattr(arguments, "json", False))
        return 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
    return code
