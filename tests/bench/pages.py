"""Asks a daemon what open pages of the dashboard ask, as often, without the cost of browsers."""

import asyncio
import json
import random
import re
import sys
import time


def polls(stream, shape_seconds):
    """Each has its rest in seconds, its path and its body, as in feed.js."""
    frequencies = [0.5 / 10 ** (3 * i / 159) for i in range(160)]
    path = f"/{stream}"
    return [
        (2, "?details=true", None),
        (1, f"{path}/model", None),
        (3, path, None),
        (2, path + "/history?from={since}&limit=300", None),
        (max(2, shape_seconds), f"{path}/model?include=modes", None),
        (2, f"{path}/record", {"limit": 500, "fresh": False, "states": [0]}),
        (4, f"{path}/step_response", {"points": 400, "states": [0]}),
        (
            4,
            f"{path}/frequency_response",
            {"frequencies": frequencies, "include": ["bode"], "states": [0]},
        ),
    ]


async def repeat(port, rest, path, body):
    content = json.dumps(body) if body else ""
    await asyncio.sleep(random.uniform(0, rest))
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    while True:
        start = time.time()
        writer.write(
            f"{'POST' if body else 'GET'} /v1/streams{path.format(since=start - rest)} HTTP/1.1\r\n"
            f"Host: 127.0.0.1\r\nContent-Type: application/json\r\n"
            "Cache-Control: max-stale=1\r\n"
            f"Content-Length: {len(content)}\r\n\r\n{content}".encode()
        )
        head = await reader.readuntil(b"\r\n\r\n")
        reply = await reader.readexactly(int(re.search(rb"Content-Length: (\d+)", head)[1]))
        assert head.startswith(b"HTTP/1.1 200"), reply
        # As in poll.js.
        await asyncio.sleep(max(rest, min(5 * (time.time() - start), 10)))


async def main(port, shape_seconds, streams):
    random.seed(1)
    await asyncio.gather(
        *(repeat(port, *poll) for stream in streams for poll in polls(stream, shape_seconds))
    )


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1]), float(sys.argv[2]), sys.argv[3:]))
