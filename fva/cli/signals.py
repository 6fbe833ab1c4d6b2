"""`fva signals`"""

from argparse import Namespace

from fva.cli.output import print_json, print_table
from fva.report.catalog import entry
from fva.vehicle.dictionary import standard_signals
from fva.vehicle.loader import load


def main(arguments: Namespace) -> int:
    signals = standard_signals()
    if arguments.vehicle:
        vehicle = load(arguments.vehicle, arguments.site)
        signals = [*vehicle.signals.values(), *(s for adapter in vehicle.adapters.values() for s in adapter.unused)]
    entries = [entry(signal) for signal in signals if not (arguments.plain and signal.raw)]
    columns = ("name", "direction", "unit", "values", "clause", "wire", "description")
    rows = [(e.name, e.direction, e.unit, e.domain, e.clause, e.wire, e.description) for e in entries]
    if arguments.json:
        print_json(
            [
                dict(zip(columns, row, strict=True)) | {"kind": e.kind, "raw": e.raw}
                for row, e in zip(rows, entries, strict=True)
            ]
        )
    else:
        print_table([[column.upper() for column in columns], *rows], widest=38)
    return 0
