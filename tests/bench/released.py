"""Builds programs of earlier releases from the project's history."""

import subprocess

from support import BIN, ROOT

COMMIT = "b5315c1"  # Release 0.1, which the core's speed is held to.
DAEMON_COMMIT = "e0ff3c8"  # The release that the answers of `auto` are held to.


def build(commit, preset, target):
    """The program's path. It is built for the same processors as the present one."""
    folder = ROOT / "build" / commit
    if not (folder / "CMakeLists.txt").exists():
        sources = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        folder.mkdir(exist_ok=True)
        subprocess.run(["tar", "--extract"], input=sources, cwd=folder, check=True)
    cache = BIN.parent / "release/CMakeCache.txt"
    portable = cache.exists() and "DMDC_NATIVE:BOOL=OFF" in cache.read_text()
    for command in (
        ["--preset", preset, f"-DDMDC_NATIVE={'OFF' if portable else 'ON'}"],
        ["--build", "--preset", preset, "--target", target],
    ):
        subprocess.run(["cmake", *command], cwd=folder, stdout=subprocess.DEVNULL, check=True)
    return folder / "build/bin" / target


def core_bench():
    return build(COMMIT, "test", "core_bench")


def daemon():
    return build(DAEMON_COMMIT, "release", "dmdcd")
