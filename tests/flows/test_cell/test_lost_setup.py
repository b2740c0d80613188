import pytest

from tests.support.cell import Cell, commands
from tests.support.glass import tap


@pytest.mark.parametrize("part", ["handler", "tester"])
async def test_a_pp_select_that_never_arrived_is_sent_again_once_the_tool_shows_that(floor, part):
    cell, lost = await Cell.build(floor, start=False), []
    tool = getattr(cell, part)

    def lose_the_first(direction, message):
        if direction == "in" and b"PP-SELECT" in message.body and not lost:
            lost.append(message)
            tool.drop_link()
            return True
        return False

    tap(tool, lose_the_first)
    await floor.start()
    units = await cell.lot(4)
    await cell.completed()
    cell.assert_true_bins(units)
    assert (len(lost), commands(tool).count("PP-SELECT"), tool.refused) == (1, 1, [])
