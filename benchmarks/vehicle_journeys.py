"""Runs the shipped vehicles on random journeys with one fault each: `python -m benchmarks.vehicle_journeys`."""

import argparse
import functools
import multiprocessing
import sys
import time
from collections import Counter
from pathlib import Path

import fva
from harness.journeys.faults import KINDS, kinds_of
from harness.journeys.journey import Journey
from harness.journeys.stock import WIRINGS, shipped
from harness.journeys.trace import trace


def _journey(seed, vehicle, kind):
    if kind and not vehicle:
        able = [name for name in WIRINGS if kind in kinds_of(shipped(name))]
        vehicle = able[seed % len(able)]
    return Journey(seed, vehicle and shipped(vehicle), kind)


def _timed(seed, vehicle, kind):
    started = time.process_time()
    try:
        return _journey(seed, vehicle, kind).run(), time.process_time() - started
    except Exception as error:
        error.add_note(f"in the journey with seed {seed}")
        raise


def _table(title, counts):
    print(f"\n{title}")
    for name, count in sorted(counts.items()):
        print(f"{count:>10,}  {name}")


def _report(verdicts):
    _table("Checks made", sum((verdict.checks for verdict in verdicts), Counter()))
    print(f"\n{'Journeys (with a violation)':<28}" + "".join(f"{name:>15}" for name in WIRINGS))
    for kind in [*KINDS, None]:
        groups = [[v for v in verdicts if v.vehicle == name and kind in (v.fault, None)] for name in WIRINGS]
        cells = [f"{len(group)} ({sum(bool(v.violations) for v in group)})" for group in groups]
        print(f"  {kind or 'all':<26}" + "".join(f"{cell:>15}" for cell in cells))
    _table("Journeys with an excuse", sum((verdict.excuses for verdict in verdicts), Counter()))
    _table("Journeys with a violation", Counter(f"{rule}: {v.fault}" for v in verdicts for rule in v.violations))


def _arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=30_000)
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--vehicle", choices=WIRINGS, help="only this one")
    parser.add_argument("--fault", choices=KINDS, metavar="KIND", help=f"only one of: {', '.join(KINDS)}")
    parser.add_argument("--processes", type=int)
    parser.add_argument("--replay", type=int, metavar="SEED", help="trace it; give the same --vehicle and --fault")
    arguments = parser.parse_args()
    if arguments.count < 1 or (arguments.processes is not None and arguments.processes < 1):
        parser.error("the count and the number of processes are at least 1")
    if arguments.vehicle and arguments.fault not in [None, *kinds_of(shipped(arguments.vehicle))]:
        parser.error(f"{arguments.vehicle} cannot have the fault '{arguments.fault}'")
    return arguments


def main():
    arguments = _arguments()
    print(f"The gateway in {Path(fva.__file__).resolve().parent}")
    if arguments.replay is not None:
        journey = _journey(arguments.replay, arguments.vehicle, arguments.fault)
        print(trace(journey))
        return bool(journey.verdict.violations)
    seeds = range(arguments.first, arguments.first + arguments.count)
    work = functools.partial(_timed, vehicle=arguments.vehicle, kind=arguments.fault)
    verdicts, failed, processor_s = [], 0, 0.0
    with multiprocessing.Pool(arguments.processes) as pool:
        for verdict, took_s in pool.imap(work, seeds, 5):
            verdicts.append(verdict)
            failed, processor_s = failed + bool(verdict.violations), processor_s + took_s
            if verdict.violations:
                print(verdict, flush=True)
            if len(verdicts) % 100 == 0:
                print(
                    f"... {len(verdicts)} of {len(seeds)}, {failed} with a violation", file=sys.stderr, flush=True
                )
    _report(verdicts)
    virtual_s = sum(verdict.seconds for verdict in verdicts)
    pace = f"{virtual_s / len(seeds):.0f} s long on average, in {processor_s / len(seeds):.2f} s of processor time"
    print(f"\n{len(seeds)} journeys, {pace} each; {failed} with a violation")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
