import gc

from eap.link.session import Received
from eap.secs.items import A
from tests.support.waiting import until


async def test_a_message_is_not_kept_once_it_is_handled(floor):
    tool = await floor.run()
    assert await tool.report("LotStart", LotID=A("x" * 77_777))

    def kept():
        found = (each for each in gc.get_objects() if isinstance(each, Received))
        return [each.message.name for each in found if b"x" * 77_777 in each.message.body]

    await until(lambda: not kept(), 10)
