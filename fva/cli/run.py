"""`fva run`"""

import os
from argparse import Namespace

from fva.runtime.gateway import Options, run
from fva.vehicle.loader import load


def options(arguments: Namespace, log_timestamps: bool) -> Options:
    return Options(arguments.http, log_timestamps, arguments.state_dir)


def main(arguments: Namespace) -> int:
    run(load(arguments.vehicle, arguments.site), options(arguments, "JOURNAL_STREAM" not in os.environ))
    return 0
