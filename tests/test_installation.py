"""The package as users get it: a wheel, outside the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.xdist_group("installation")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Runs `fva` from a fresh environment that borrows only the dependencies of this one."""
    folder = tmp_path_factory.mktemp("installed")
    source = folder / "source"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "tests", "__pycache__")
    )
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", folder, source], check=True)
    shutil.rmtree(source)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "env"], check=True)
    [site] = (folder / "env" / "lib").glob("python*/site-packages")
    subprocess.run([*pip, "install", "--no-deps", "--target", site, *folder.glob("*.whl")], check=True)
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))

    def fva(*arguments):
        command = [folder / "env/bin/python", "-m", "fva", *arguments]
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=120)

    fva.site, fva.folder, fva.pip = site, folder, pip
    return fva


def test_wheel_holds_every_file_of_the_packages(installed):
    for source, package in (("fva", "fva"), ("adapters", "fva_adapters"), ("mappings", "fva_mappings")):
        files = [path for path in (ROOT / source).rglob("*") if path.is_file() and "__pycache__" not in path.parts]
        missing = [
            path for path in files if not (installed.site / package / path.relative_to(ROOT / source)).exists()
        ]
        assert missing == []


def test_installed_gateway_finds_its_mappings_and_its_template(installed):
    for arguments in (["check", "relay_loco"], ["new", "mine"], ["test", "mine"]):
        run = installed(*arguments)
        assert run.returncode == 0, run.stderr


def test_update_is_checked_first_and_can_be_rolled_back(installed, tmp_path):
    home, vehicle = tmp_path / "opt", tmp_path / "vehicle"
    assert installed("new", vehicle).returncode == 0
    text = (vehicle / "vehicle.toml").read_text()
    (tmp_path / "site.toml").touch()
    # The wheel folder holds only our own wheel; the dependencies are borrowed, and the restart is a stand-in.
    borrowed = tmp_path / "borrowed"
    borrowed.mkdir()
    for path in Path(sysconfig.get_path("purelib")).iterdir():
        if not path.name.startswith(("fva", "__editable__", "pip")):
            (borrowed / path.name).symlink_to(path)
    environment = os.environ | {
        "FVA_HOME": str(home),
        "FVA_SITE": str(tmp_path / "site.toml"),
        "PYTHON": sys.executable,
        "FVA_RESTART": f"! grep -q doomed {home}/current/vehicle/vehicle.toml",
        "PYTHONPATH": str(borrowed),
    }

    def run(*arguments, change=("", "")):
        (vehicle / "vehicle.toml").write_text(text.replace(*change))
        command = [ROOT / "deploy/install.sh", *(arguments or (installed.folder, vehicle))]
        done = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True)
        return (
            done.returncode,
            done.stderr.rpartition("install.sh: ")[2].strip(),
            (home / "current").readlink().name,
        )

    assert run() == (0, "", "1")
    assert run("--rollback") == (1, "there is no earlier release", "1")
    assert run(change=("adapter =", "adaptor =")) == (1, "the new release is refused; nothing has changed", "1")
    assert run(change=("format = 1", "format = 1 # doomed")) == (
        1,
        "releases/2 does not start; releases/1 runs again",
        "1",
    )
    assert run() == (0, "", "3")
    assert run("--rollback") == (0, "", "1")
    assert sorted(path.name for path in (home / "releases").iterdir()) == ["1", "3"]
