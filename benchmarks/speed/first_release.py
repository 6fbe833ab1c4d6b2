"""Today's gateway beside the first release, both on that release's relay_loco."""

import contextlib
import io
import multiprocessing
import os
import subprocess
import tarfile
import tempfile
from pathlib import Path
from statistics import median
from time import monotonic

from benchmarks.installation import Setting, processor_s
from benchmarks.speed.baselines import poller, running
from benchmarks.speed.measures import Row
from harness.gateway import FVA
from harness.manual import ROOT

FIRST_RELEASE = "c142ffe"
_PACKAGES = {"fva": "fva", "adapters": "fva_adapters", "mappings": "fva_mappings"}
_LONG_S = 600


def unpacked(folder):
    """Takes it from the history, and returns its PYTHONPATH."""
    archive = subprocess.run(
        ["git", "archive", FIRST_RELEASE, *_PACKAGES], cwd=ROOT, stdout=subprocess.PIPE, check=True
    )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    for place, package in _PACKAGES.items():
        (folder / place).rename(folder / package)
    return folder


def _environment(folder):
    env = {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")}
    return env | {"PYTHONPYCACHEPREFIX": str(folder / "compiled")}


def commands_s(folder, *runs):
    """Each run is its arguments and its environment. The median of five, taken in turn, after one that compiles."""
    times, env = [[] for _ in runs], _environment(folder)
    for _ in range(6):
        for (arguments, own), found in zip(runs, times, strict=True):
            started = sum(os.times()[2:4])
            with (folder / "output").open("w") as output:
                subprocess.run([*FVA, *arguments], cwd=folder, env=env | own, stdout=output, check=True)
            found.append(sum(os.times()[2:4]) - started)
    return [median(each[1:]) for each in times]


def _long_scenario():
    """At 80 km/h, with a neutral section every 4 km and a brake command every 20 s."""
    lines = ['format = 1\nname = "Long"', f"duration_s = {_LONG_S}", "journey.speed_kmh = [[2, 0], [25, 80]]"]
    lines += [
        f'[[line]]\ntype = "lower_pantograph"\nfrom_m = {m}\nto_m = {m + 100}' for m in range(1500, 12_000, 4000)
    ]
    lines.append("[[step]]\nat_s = 1\nset.io = { key_a = true, towards_a = true }")
    for at_s in range(10, _LONG_S - 5, 20):
        for after_s, on, off in ((0, "true", "false"), (2, "false", "true")):
            lines.append(f"[[step]]\nat_s = {at_s + after_s}\nset.etcs.service_brake = {on}")
            lines.append(f"expect.io.service_brake_release = {off}")
    return "\n".join(lines)


def scenario(seconds):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        old = unpacked(folder / "first")
        (folder / "long.toml").write_text(_long_scenario())
        arguments = ["test", old / "fva_mappings/relay_loco", "long.toml"]
        figures = commands_s(folder, (arguments, {}), (arguments, {"PYTHONPATH": str(old)}))
        yield Row("`fva test`, a scenario of ten minutes", "at rest", "s", *figures, FIRST_RELEASE, 0.5)


@contextlib.contextmanager
def _started(vehicle, folder, env):
    """With the time until its first valid packet."""
    with Setting(vehicle) as setting:
        started = monotonic()
        command = [*FVA, "run", vehicle, "--site", setting.site, "--http", str(setting.http)]
        with subprocess.Popen(command, cwd=folder, env=env, stderr=subprocess.DEVNULL) as gateway:
            try:
                assert setting.run(30, lambda: setting.shows("etcs.cab") == "none")
                yield setting, gateway, monotonic() - started
            finally:
                gateway.terminate()
                setting.run(5, lambda: gateway.poll() is not None)


def _first_s(*run):
    with _started(*run) as (_, _, first_s):
        return first_s


def _percent(setting, process, seconds):
    setting.run(4)
    before = processor_s(process.pid)
    setting.run(seconds)
    assert process.poll() is None
    return 100 * (processor_s(process.pid) - before) / seconds


def _share(seconds, *run):
    with _started(*run) as (setting, gateway, _):
        return _percent(setting, gateway, seconds)


def _bare_share(seconds, vehicle):
    with Setting(vehicle) as setting:
        setting.run(0.5)
        with running(poller, setting.vehicle.adapters["etcs"].host.rpartition(".")[0]) as [process]:
            return _percent(setting, process, seconds)


def live(seconds):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        old = unpacked(folder / "first")
        envs = [_environment(folder) | own for own in ({}, {"PYTHONPATH": str(old)})]
        runs = [(old / "fva_mappings/relay_loco", folder, env) for env in envs]
        turns = [[_first_s(*run) for run in runs] for _ in range(8)][1:]  # the first one compiles
        yield Row("First valid packet", "at rest", "s", *map(median, zip(*turns, strict=True)), FIRST_RELEASE, 0.5)
        # Side by side, since what a wake-up costs on a shared host changes by a third from one minute to the next.
        with multiprocessing.get_context("spawn").Pool(2) as pool:
            shares = pool.starmap(_share, [(seconds, *run) for run in runs], 1)
            yield Row("Control process, of one core", "at rest", "%", *shares, FIRST_RELEASE, 0.5)
            bare = pool.apply_async(_bare_share, (seconds, runs[1][0]))
            old_share = pool.apply(_share, (seconds, *runs[1]))
            yield Row("A bare loop with that traffic", "at rest", "%", bare.get(), old_share, FIRST_RELEASE, 0.5)
