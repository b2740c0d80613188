import contextlib
import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support.broker import Broker
from tests.support.floor import ALL, Floor

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_broker():
    with Broker() as broker:
        yield broker


def pytest_generate_tests(metafunc):
    """A test marked `transports` runs over those that it names, or over all."""
    if (mark := metafunc.definition.get_closest_marker("transports")) and "floor" in metafunc.fixturenames:
        metafunc.parametrize("transport", mark.args or ("hsms", "pty", "tcp", "noisy"))


@pytest.fixture
def transport():
    return "hsms"


@pytest.fixture
async def floor(tmp_path, shared_broker, transport):
    async with Floor(tmp_path, shared_broker, transport) as floor:
        yield floor


@pytest.fixture
async def floor_with(tmp_path):
    """A floor with a broker of its own."""
    async with contextlib.AsyncExitStack() as stack:

        async def build(*settings, **options):
            return await stack.enter_async_context(
                Floor(tmp_path, stack.enter_context(Broker(*settings, **options)))
            )

        yield build


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and os.environ.get("EAP_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"no test may be skipped here: {report.longrepr[-1]}"
    # The daemon survives its own faults, so a test would not notice them.
    if (
        report.passed
        and "internal error" in report.capstdout
        and not item.get_closest_marker("internal_error")
    ):
        report.outcome, report.longrepr = "failed", "the log has an internal error"
    return report


@pytest.fixture
async def tool(floor):
    """A sorter that is ready, and allows every op."""
    return await floor.run(yaml=ALL)
