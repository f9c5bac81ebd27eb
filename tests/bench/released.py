"""Builds the core's benchmark of release 0.1 from the project's history."""

import subprocess

from support import BIN, ROOT

COMMIT = "b5315c1"


def core_bench():
    """Its path. It is built for the same processors as the present one."""
    folder = ROOT / "build" / COMMIT
    if not (folder / "CMakeLists.txt").exists():
        sources = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
        folder.mkdir(exist_ok=True)
        subprocess.run(["tar", "--extract"], input=sources, cwd=folder, check=True)
    cache = BIN.parent / "release/CMakeCache.txt"
    portable = cache.exists() and "DMDC_NATIVE:BOOL=OFF" in cache.read_text()
    for command in (
        ["--preset", "test", f"-DDMDC_NATIVE={'OFF' if portable else 'ON'}"],
        ["--build", "--preset", "test", "--target", "core_bench"],
    ):
        subprocess.run(["cmake", *command], cwd=folder, stdout=subprocess.DEVNULL, check=True)
    return folder / "build/bin/core_bench"
