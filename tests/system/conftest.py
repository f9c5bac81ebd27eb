import contextlib
import os

import pytest
from cluster import Nats
from support import Daemon


@pytest.fixture
def daemon(tmp_path, request):
    with Daemon("--data-dir", tmp_path / "data", *getattr(request, "param", [])) as started:
        yield started


@pytest.fixture
def stack():
    with contextlib.ExitStack() as opened:
        yield opened


@pytest.fixture
def nats(stack, tmp_path):
    return stack.enter_context(contextlib.closing(Nats(tmp_path, "nats")))


def pytest_sessionfinish(session, exitstatus):
    """CTest sees a file as one test, which must not show as passed if a part of it was skipped."""
    skipped = session.config.pluginmanager.get_plugin("terminalreporter").stats.get("skipped")
    fine = exitstatus in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED)
    if skipped and fine and "DMDC_SKIP_STATUS" in os.environ:
        session.exitstatus = int(os.environ["DMDC_SKIP_STATUS"])
