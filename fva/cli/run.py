"""`fva run`"""

import os
from argparse import Namespace

from fva.files.errors import refusal
from fva.report.messages import Recording
from fva.runtime.access import read_access
from fva.runtime.gateway import Options, run
from fva.vehicle.loader import load_lean


def options(arguments: Namespace, log_timestamps: bool) -> Options:
    access = read_access(
        arguments.force_token, arguments.read_token, arguments.tls_cert, arguments.tls_key, arguments.allow_host
    )
    return Options(arguments.http, log_timestamps, arguments.state_dir, access, _recording(arguments))


def _recording(arguments: Namespace) -> Recording | None:
    """A disk that is full or not yet mounted is the recorder's trouble, and no reason to stand still."""
    if arguments.record is None:
        return None
    if os.path.lexists(arguments.record) and not os.path.isdir(arguments.record):
        raise refusal(arguments.record, "is not a folder", "--record")
    if not 1 <= arguments.record_limit_mb <= 1e9:
        raise refusal("", "is at least 1, and at most 1000000000", "--record-limit-mb")
    return Recording(arguments.record.absolute(), int(arguments.record_limit_mb * 1e6))


def main(arguments: Namespace) -> int:
    vehicle = load_lean(arguments.vehicle, arguments.site)
    return 0 if run(vehicle, options(arguments, "JOURNAL_STREAM" not in os.environ)) else 1
