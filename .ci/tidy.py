"""Runs clang-tidy on each unit of a build, unless it has passed before with the same inputs.

Usage: tidy.py CLANG_TIDY BUILD_FOLDER CACHE_FOLDER, from the folder that holds .clang-tidy.

The cache has an entry for each unit that passed. Its name is a digest of the tool's version, its
settings and the compiler's command. It holds a digest of every file that the unit included.
"""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path.cwd()
SETTINGS = Path(".clang-tidy")


def digest(content: bytes) -> str:
    """It leaves out where the checkout is, so that one checkout's entries serve another."""
    return hashlib.sha256(content.replace(bytes(ROOT), b"")).hexdigest()


def digests(files: list[str]) -> dict[str, str]:
    return {file: digest(Path(file).read_bytes()) for file in files}


def is_current(entry: Path) -> bool:
    try:
        passed = json.loads(entry.read_text())
        return bool(passed == digests(list(passed)))
    except (OSError, ValueError):
        return False


def check(tidy: list[str], unit: str, entry: Path) -> bool:
    if is_current(entry):
        return True
    with tempfile.NamedTemporaryFile("r") as headers:
        started = os.stat(headers.name).st_mtime_ns
        listing = ["-header-include-file", headers.name, "-sys-header-deps"]
        extra = [f"--extra-arg={word}" for flag in listing for word in ("-Xclang", flag)]
        if subprocess.run([*tidy, *extra, unit]).returncode != 0:
            return False
        files = {unit, *headers.read().splitlines()}
    passed = digests([file.removeprefix(f"{ROOT}/") for file in files])
    # A file that was edited meanwhile may not be the one that passed.
    if all(os.stat(file).st_mtime_ns < started for file in files):
        entry.write_text(json.dumps(passed))
    return True


def main(tool: str, build: str, cache: str) -> int:
    tidy = [tool, "-p", build, "--quiet", f"--config-file={SETTINGS}"]
    common = subprocess.check_output([tool, "--version"]) + SETTINGS.read_bytes()
    common += Path(__file__).read_bytes()
    entries = {
        unit["file"]: Path(cache, digest(common + unit["command"].encode()))
        for unit in json.loads(Path(build, "compile_commands.json").read_text())
        if not unit["file"].endswith("/assets.cpp")  # Only a build makes it.
    }
    Path(cache).mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        results = list(pool.map(lambda unit: check(tidy, unit, entries[unit]), entries))
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
