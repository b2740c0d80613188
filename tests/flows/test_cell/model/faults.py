"""What goes wrong. Each takes the sequence."""

from tests.flows.test_cell.model.setup import RESULT_TIMEOUT

ALL = {
    **dict.fromkeys(["late", "lose_handler_event", "jam", "drop", "crash"], 4),
    **dict.fromkeys(["partial", "lose_result", "repeat", "time_out", "lose_tester_event"], 3),
    **dict.fromkeys(
        ["test_aborts", "pause", "offline", "wrong_program", "change_program", "slow_datalog"], 1
    ),
    **dict.fromkeys(["mes_end", "operator_stops", "tester_stops", "recontact"], 1),
}
"""With their weights."""


class NotNow(Exception):
    """The fault cannot strike as things stand."""


def late(sequence):
    """Some sites take longer than the cell waits."""
    random = sequence.random

    def delay(timed):
        slow = random.sample(range(len(timed)), random.randint(1, len(timed)))
        extra = [
            random.randint(RESULT_TIMEOUT * 1000, RESULT_TIMEOUT * 3000) * (at in slow)
            for at in range(len(timed))
        ]
        return [(ms + more, group) for (ms, group), more in zip(timed, extra, strict=True)]

    sequence.tester.tamperings.append(delay)


def partial(sequence):
    sequence.tester.tamperings.append(lambda timed: [(timed[0][0], timed[0][1][1:]), *timed[1:]])


def lose_result(sequence):
    sequence.tester.tamperings.append(lambda timed: [(timed[0][0], []), *timed[1:]])


def test_aborts(sequence):
    sequence.tester.tamperings.append(lambda timed: [(timed[0][0], "aborted")])


def repeat(sequence):
    """Without unit ids, no host can tell an old result from a new one."""
    link = sequence.host.links["TS"]
    results = [each for each in link.sent if each[0] == "bin.result"]
    if not (results and link.online and sequence.setup.unit_ids):
        raise NotNow
    link.to_host.append(sequence.random.choice(results[-sequence.random.choice((1, 4, 20)) :]))


def lose_handler_event(sequence):
    sequence.to_lose["HD"] = sequence.random.choice(("handler.", "handler.", "process.", "alarm."))


def lose_tester_event(sequence):
    sequence.to_lose["TS"] = sequence.random.choice(("tester.", "process."))


def jam(sequence):
    handler, random = sequence.handler, sequence.random
    if handler.state not in ("LOADING", "AWAITING COMMAND"):
        raise NotNow

    def clear():
        if handler.state != "ALARM PAUSED":
            return
        if len(handler.sockets) > 1 and random.random() < 0.6:
            del handler.sockets[random.choice(list(handler.sockets))]
        elif handler.sockets and sequence.setup.handler_state and ms > 500 and random.random() < 0.5:
            handler.give_up_units()
        handler.emit("alarm.cleared")
        handler.enter("PAUSED")
        sequence.flush()
        if handler.state == "PAUSED":
            handler.resume()
        if handler.state == "AWAITING COMMAND" and random.random() < 0.5:
            handler.announce()

    handler.jam()
    sequence.after(ms := random.choice((500, 10_000, 150_000)), clear)


def _away(sequence, link):
    sequence.after(
        sequence.random.choice((50, 2000, 30_000, 150_000)), lambda: sequence.host.switch(link, "remote")
    )


def _pick(sequence):
    if not (links := [each for each in sequence.host.links.values() if each.mode == "remote"]):
        raise NotNow
    return sequence.random.choice(links)


def drop(sequence):
    link = _pick(sequence)
    if link.to_tool and sequence.random.random() < 0.5:
        sequence.host.carry_out(link)
    sequence.host.drop(link)
    sequence.host.notice_drop(link)
    _away(sequence, link)


def offline(sequence, link=None):
    sequence.flush()
    link = link or _pick(sequence)
    sequence.host.switch(link, "offline")
    sequence.flush()
    _away(sequence, link)


def crash(sequence):
    links = list(sequence.host.links.values())
    if any(each.mode != "remote" for each in links):
        raise NotNow
    for link in links:
        if link.to_tool and sequence.random.random() < 0.5:
            sequence.host.carry_out(link)
        sequence.host.drop(link)
        _away(sequence, link)
    sequence.host.boot()


def time_out(sequence):
    if not (busy := [each for each in sequence.host.links.values() if each.to_tool]):
        raise NotNow
    sequence.host.carry_out(busy[0], lose=sequence.random.choice(("request", "reply")))


def wrong_program(sequence):
    """It accepts PP-SELECT, and keeps what it had."""
    tool = sequence.random.choice((sequence.handler, sequence.tester))
    if tool.state != "IDLE" or not sequence.setup.programs:
        raise NotNow
    tool.loads = "OLD"


def change_program(sequence):
    """An engineer takes the tester off line between two tests, and leaves another program in it."""
    sequence.flush()
    link = sequence.host.links["TS"]
    if sequence.tester.state != "READY" or link.mode != "remote" or not sequence.setup.programs:
        raise NotNow
    offline(sequence, link)
    sequence.tester.program = "OTHER"


def slow_datalog(sequence):
    sequence.tester.reading_ms = 15_000


def pause(sequence):
    if not sequence.host.order("pause"):
        raise NotNow

    def resume():
        if sequence.judge.end is None and not sequence.person_resumes():
            sequence.after(5000, resume)

    sequence.after(sequence.random.choice((100, 10_000, 200_000)), resume)


def recontact(sequence):
    if not sequence.host.order("recontact"):
        raise NotNow


def mes_end(sequence):
    sequence.host.order(sequence.random.choice(("stop", "abort")))


def operator_stops(sequence):
    if sequence.handler.state in ("IDLE", "SETTING UP"):
        raise NotNow
    sequence.handler.stop()


def tester_stops(sequence):
    if sequence.tester.state in ("IDLE", "SETTING UP"):
        raise NotNow
    sequence.tester.stop()
