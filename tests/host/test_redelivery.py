from eap.host.redelivery import Doubts
from eap.secs.message import Message

RESULT, NOTICE = (Message(6, 11, True, body, 1, 0) for body in (b"result", b"spooling began"))


def test_a_notice_that_comes_again_does_not_hide_the_repeat_behind_it():
    doubts = Doubts([])
    doubts.received(RESULT)
    doubts.new_connection()
    assert not doubts.is_repeat(doubts.received(NOTICE), notice=True)
    doubts.new_connection()  # a second crash, before that acknowledge arrived
    notice = doubts.received(NOTICE)
    assert doubts.is_repeat(notice, notice=True)
    notice.acknowledged = True
    assert doubts.is_repeat(doubts.received(RESULT), notice=False)
