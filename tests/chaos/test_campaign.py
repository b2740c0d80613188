"""A short campaign, and the proof that it can fail."""

import pytest

from chaos.audit import LOST
from chaos.campaign import Campaign, Plan
from tests.support.broker import needs_mosquitto

pytestmark = [needs_mosquitto, pytest.mark.timeout(300)]

# The rest mostly wait for a timer, or take seconds of the processor.
QUICK = ("broker-killed", "links-cut", "links-trickle", "disk-full", "clock-steps", "garbage", "hsms", "http")


async def test_a_short_campaign_finds_nothing(tmp_path):
    campaign = Campaign(Plan(kills=5, faults=QUICK, size=0.01), tmp_path)
    ledger = await campaign.run()
    assert ledger.findings == {}
    assert campaign.fab.daemon.kills == 5
    assert {tool for tool, _ in ledger.lots} >= {"FAST", "DRIVEN", "BOND", "TC"}
    assert ledger.notes["lot.completed on GL"]


async def test_it_catches_a_build_that_acknowledges_before_it_commits(tmp_path):
    ledger = await Campaign(Plan(kills=0, faults=("store-locked-and-kill",), broken=True), tmp_path).run()
    assert any("is not in the store" in each for each in ledger.findings[LOST])


def test_a_seed_fixes_the_plan():
    steps = Plan(seed=7).steps()
    assert steps == Plan(seed=7).steps() != Plan(seed=8).steps()
    assert sum(each for each in steps if isinstance(each, int)) == 300
    assert {each for each in steps if isinstance(each, str)} == set(Plan.faults)
