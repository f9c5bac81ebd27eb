"""Stand-ins for the public images, made from Debian's packages, so that no registry is needed."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

BASE = "dmdcd-test-base"
BUILDER = "dmdcd-test-base-cached"
SERVERS = "dmdcd-test-servers"
# Each behaves as the public image does in what the compose files rely on.
THIRD_PARTY = {
    "MOSQUITTO_IMAGE": "",
    "HAPROXY_IMAGE": "USER nobody",
    "NATS_IMAGE": 'ENTRYPOINT ["nats-server"]',
    "PROMETHEUS_IMAGE": "RUN install -d -o nobody /prometheus\n"
    'USER nobody\nENTRYPOINT ["prometheus"]',
}


def docker(*arguments, **options):
    done = subprocess.run(
        ["docker", *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, (done.stdout + done.stderr)[-5000:]
    return done.stdout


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


def make_builder():
    """The base with the compiler cache of `./run`, which saves the build most of its time."""
    with tempfile.TemporaryDirectory() as folder:
        cache = Path(os.environ.get("CCACHE_DIR", f"{folder}/none"))
        if not cache.is_dir() or not os.environ.get("CI"):
            return BASE
        shutil.copytree(cache, Path(folder) / "cache")
        recipe = f"FROM {BASE}\nCOPY cache /root/.cache/dmdcd\nENV CI=true\n"
        # The locale is part of the cache's keys.
        for name in {"LANG", "LC_ALL", "LC_CTYPE", "LC_MESSAGES"} & set(os.environ):
            recipe += f"ENV {name}={os.environ[name]}\n"
        docker("build", "--tag", BUILDER, "--file", "-", folder, input=recipe)
    return BUILDER


def stand_ins():
    """Makes them, and returns the variables that have the compose files use them."""
    if not exists(BASE):
        make_base()
    install = "apt-get install -y --no-install-recommends haproxy mosquitto nats-server prometheus"
    docker("build", "--tag", SERVERS, "-", input=f"FROM {BASE}\nRUN apt-get update && {install}\n")
    variables = {"BASE_IMAGE": make_builder(), "DMDCD_IMAGE": "dmdcd-test"}
    for variable, lines in THIRD_PARTY.items():
        variables[variable] = f"dmdcd-test-{variable.split('_')[0].lower()}"
        docker("build", "--tag", variables[variable], "-", input=f"FROM {SERVERS}\n{lines}\n")
    return variables
