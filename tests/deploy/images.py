"""Stand-ins for the public images, made from packages, so that no registry is needed."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from support import ROOT

BASE = "dmdcd-test-base"
BUILDER = "dmdcd-test-base-cached"
SERVERS = "dmdcd-test-servers"
KEYS_THE_CACHE = re.compile(r"/usr/include/|/usr/lib/gcc/.*/include/|/usr/bin/.*g\+\+")
# Each behaves as the public image does in what the compose files rely on.
THIRD_PARTY = {
    "MOSQUITTO_IMAGE": "",
    "HAPROXY_IMAGE": "USER nobody",
    "NATS_IMAGE": 'COPY nats-server /usr/bin/\nENTRYPOINT ["nats-server"]',
    "PROMETHEUS_IMAGE": "RUN install -d -o nobody /prometheus\n"
    'USER nobody\nENTRYPOINT ["prometheus"]',
}


def docker(*arguments, **options):
    done = subprocess.run(
        ["docker", *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, (done.stdout + done.stderr)[-5000:]
    return done.stdout


def engine_answers():
    command = ["docker", "info"]
    return shutil.which("docker") and subprocess.run(command, capture_output=True).returncode == 0


def exists(image):
    return bool(docker("images", "--quiet", image))


def make_base():
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder) / "root"
        sudo = [] if os.geteuid() == 0 else ["sudo"]
        script = f"""
            debootstrap --variant=minbase bookworm {root} >/dev/null
            sed -i 'p; s/ bookworm /-security bookworm-security /' {root}/etc/apt/sources.list
            cp /etc/apt/apt.conf.d/[0-9][0-9]* {root}/etc/apt/apt.conf.d/ || true
            rm -f {root}/etc/apt/apt.conf.d/*{{packagekit,appstream,postgresql}}*
            printf '#!/bin/sh\\nexit 101\\n' | install /dev/stdin {root}/usr/sbin/policy-rc.d
            echo force-unsafe-io >{root}/etc/dpkg/dpkg.cfg.d/unsafe-io
            rm -r {root}/var/cache/apt/archives/*.deb {root}/var/lib/apt/lists/*
            tar -C {root} -c . | docker import - {BASE}
            rm -r {root}"""
        subprocess.run([*sudo, "bash", "-e", "-o", "pipefail", "-c", script], check=True)


def package_versions(*prefix):
    query = ["dpkg-query", "--show", "--showformat", "${Package} ${Version}\\n"]
    listing = subprocess.check_output([*prefix, *query], text=True)
    return dict(line.partition(" ")[::2] for line in listing.splitlines())


def copy_host_headers(image, folder):
    """The host's headers and compiler driver, from the packages that differ in the image."""
    here, there = package_versions(), package_versions("docker", "run", "--rm", image)
    folder.mkdir()
    for package in sorted(name for name in there if here.get(name, there[name]) != there[name]):
        listing = subprocess.run(["dpkg", "--listfiles", package], capture_output=True, text=True)
        for name in listing.stdout.splitlines():
            if KEYS_THE_CACHE.match(name) and os.path.isfile(name) and not os.path.islink(name):
                (folder / name[1:]).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(name, folder / name[1:])


def make_builder():
    """The base with the compiler cache of `./run`, which saves the build most of its time.

    The cache serves only a build with the same headers, so this image takes the host's.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cache = Path(os.environ.get("CCACHE_DIR", folder / "none"))
        same_release = "VERSION_CODENAME=bookworm" in Path("/etc/os-release").read_text()
        if not cache.is_dir() or not os.environ.get("CI") or not same_release:
            return BASE
        shutil.copy(ROOT / ".ci/packages.sh", folder)
        recipe = f"FROM {BASE}\nCOPY packages.sh /tmp/\n"
        recipe += "RUN bash -c 'source /tmp/packages.sh && need_package_tools'\n"
        docker("build", "--tag", BUILDER, "--file", "-", folder, input=recipe)
        copy_host_headers(BUILDER, folder / "host")
        shutil.copytree(cache, folder / "cache")
        recipe += "COPY host /\nCOPY cache /root/.cache/dmdcd\nENV CI=true\n"
        # The locale is part of the cache's keys.
        for variable in {"LANG", "LC_ALL", "LC_CTYPE", "LC_MESSAGES"} & set(os.environ):
            recipe += f"ENV {variable}={os.environ[variable]}\n"
        docker("build", "--tag", BUILDER, "--file", "-", folder, input=recipe)
    return BUILDER


def stand_ins():
    """Makes them, and returns the variables that have the compose files use them."""
    if not exists(BASE):
        make_base()
    install = "apt-get install -y --no-install-recommends haproxy mosquitto prometheus"
    docker("build", "--tag", SERVERS, "-", input=f"FROM {BASE}\nRUN apt-get update && {install}\n")
    variables = {"BASE_IMAGE": BASE, "BUILD_IMAGE": make_builder(), "DMDCD_IMAGE": "dmdcd-test"}
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(ROOT / "build/venv/bin/nats-server", folder)
        for variable, lines in THIRD_PARTY.items():
            variables[variable] = tag = f"dmdcd-test-{variable.split('_')[0].lower()}"
            docker("build", "--tag", tag, "--file", "-", folder, input=f"FROM {SERVERS}\n{lines}\n")
    return variables
