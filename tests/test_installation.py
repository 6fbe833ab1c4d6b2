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
