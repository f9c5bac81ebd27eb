"""Checks that each C++ file includes only from its own folder, and from the layers below it."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

# Each layer, with those that it stands on. It may also use whatever they may use. A file belongs to
# the folder that it is in, so a new folder needs a line here.
LAYERS = {
    "core/include/dmdc": "",
    "core/support": "core/include/dmdc",
    "core/linalg": "core/support",
    "core/checks": "core/linalg",
    "core/settings": "core/checks",
    "core/resample": "core/settings",
    "core/stats": "core/linalg",
    "core/signals": "core/stats",
    "core/watch/monitor": "core/signals core/checks",
    "core/watch/diagnosis": "core/watch/monitor",
    "core/watch": "core/watch/diagnosis core/settings",
    "core/ingest": "core/resample core/watch",
    "core/fit": "core/ingest core/stats",
    "core/predictor": "core/ingest core/signals",
    "core/trust": "core/fit",
    "core/trust/data": "core/trust core/signals",
    "core/trust/trace": "core/trust/data core/predictor",
    "core/families": "core/trust/trace",
    "core/families/paper": "core/families",
    "core/families/polynomial": "core/families/paper",
    "core/families/innovations/likelihood": "core/signals",
    "core/families/innovations/search": "core/families/innovations/likelihood core/fit",
    "core/families/innovations": "core/families/innovations/search core/families/paper",
    "core/families/paths/likelihood": "core/signals",
    "core/families/paths/search": "core/families/paths/likelihood",
    "core/families/paths": "core/families/paths/search core/predictor",
    "core/select": "core/families",
    "core/families/output_error": "core/families/innovations core/select",
    "core/families/automatic": "core/families/output_error core/families/paths",
    "core/model": "core/select",
    "core/tune": "core/model core/families/automatic",
    "core/fleet": "core/model",
    "core": "core/fleet",
    "proto/text": "core",
    "proto/request": "proto/text",
    "proto": "proto/request",
    "server/base": "proto",
    "server/state": "server/base",
    "server/storage": "server/state",
    "server/stream/jobs": "server/storage",
    "server/stream/publish": "server/stream/jobs",
    "server/stream/replies": "server/stream/publish",
    "server/stream/write": "server/stream/replies",
    "server/stream": "server/stream/write",
    "server/fleet": "server/stream/replies",
    "server/service": "server/stream server/fleet",
    "server/cluster/nats": "server/base",
    "server/cluster/log": "server/cluster/nats server/storage",
    "server/cluster/partitions": "server/cluster/log server/service",
    "server/cluster/peers": "server/cluster/partitions",
    "server/cluster": "server/cluster/peers",
    "server/net": "server/service",
    "server/http": "server/net",
    "server": "server/cluster server/http",
    "clients/cpp/include/dmdc": "core/include/dmdc",
    "clients/cpp": "clients/cpp/include/dmdc proto",
    "clients/plants": "core",
    "clients/table/syntax": "proto",
    "clients/table/files": "clients/table/syntax",
    "clients/table/rows": "clients/table/files",
    "clients/table": "clients/table/rows",
    "clients/mqtt": "clients/cpp",
    "clients/cli": "clients/mqtt clients/plants clients/table",
}
# Of the core, clients use the installed headers, and these tools and rules, which know no model.
FOR_CLIENTS = {"core/include/dmdc", "core/support", "core/linalg", "core/checks", "core/settings"}
INSTALLED = ("core/include", "clients/cpp/include")
INCLUDE = re.compile(r'\s*#\s*include\s*(?:"([^"]+)"|<((?:core|proto|server|clients|dmdc)/[^>]+)>)')


def usable_from(layer: str) -> set[str]:
    usable = {layer}.union(*map(usable_from, LAYERS[layer].split()))
    if layer.startswith("clients"):
        return {each for each in usable if not each.startswith("core") or each in FOR_CLIENTS}
    return usable


def layer_of(header: str, root: Path) -> str:
    installed = (f"{top}/{header}" for top in INSTALLED if (root / top / header).is_file())
    return str(Path(next(installed, header)).parent)


def faults(root: Path) -> Iterator[str]:
    for top in ("core", "proto", "server", "clients"):
        for path in sorted((root / top).rglob("*.[ch]pp")):
            name = path.relative_to(root)
            layer = str(name.parent)
            if layer not in LAYERS:
                yield f"{name}: {layer} is no layer; add it to .ci/layers.py"
                continue
            usable = usable_from(layer)
            for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1):
                found = INCLUDE.match(line)
                if found and layer_of(header := found[1] or found[2], root) not in usable:
                    yield f"{name}:{number}: {header} is not in a layer below {layer}"


def main() -> int:
    found = list(faults(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1]))
    for fault in found:
        print(fault, file=sys.stderr)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
