"""Any other message."""

import pytest

from tests.support.waiting import until


@pytest.mark.transports
async def test_any_other_message_as_sml(floor, tool):
    result = await floor.do("sml", text="S1F3 W <L <U4 111>>.")
    assert result == {"message": "S1F4", "value": [85], "sml": "<L [1]\n  <F4 [1] 85.0>\n>"}
    assert "S9F3" in (await floor.ask("sml", text="S64F1 W."))["error"]
    await floor.do("sml", text='S10F3 <L <B 0x00> <A "hi">>.')
    await until(lambda: tool.terminal.shown)
    for text, cause in [
        ("S7F17 W <L>.", "every recipe"),
        ("S2F33 W <L>.", "reports_setup"),
        ("S1F2.", "no primary"),
        ("S1F3 W <U9 1>.", "no SML"),
    ]:
        assert cause in await floor.refusal("sml", text=text)
    assert tool.recipes.stored
