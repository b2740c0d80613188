"""A tool that has been away: its lot is in doubt until it says which one runs."""

from eap.store.ledger.book import Book, Gap


def note_gap(book: Book, gap: Gap) -> None:
    position = book.position
    if position.gap is None:
        visit = book.visits.find(position.running)
        position.before_gap = visit.sequence if visit and (visit.lot or visit.started) else None
        position.since = max((each.sequence for each in book.visits.open), default=0)
    position.gap = "offline" if position.gap == "offline" else gap
    book.baselines.prompt = False


def settle_gap(book: Book, lot: str | None, *, can_tell: bool, whole: bool) -> None:
    """`lot` is the tool's answer. `whole`: it has a spool, so only a time off line can have hidden a start."""
    visits, position = book.visits, book.position
    if position.gap is None:
        return
    whole = whole and position.gap == "link"
    before, last = visits.numbered(position.before_gap), visits.last_ended()
    if lot and before is None and last and last.lot == lot and position.running is None:
        lot = None  # many tools go on showing the lot that has ended
    for each in visits.ended if not whole or (lot and lot != position.running) else ():
        each.notes.gap_behind = True
        visits.save(each)
    if lot is None and before and before.lot and can_tell and not whole:
        position.running = None  # unknown, until a message names one
        return
    if lot is None:
        lot = position.running if whole or not can_tell else None
    if lot and before and before.lot is None:
        book.identify(lot)
    if before and before.lot != lot:
        book.lose_counters({})
    if lot and (nameless := visits.find(None)):
        if nameless.started is not None:
            visits.open.remove(nameless)  # its end has passed unseen
        elif nameless.sequence > position.since or (
            position.gap == "link" and "lot.started" not in book.counting.roles
        ):
            visits.name(nameless, lot)
        else:
            visits.drop(nameless)  # or a later lot's end would claim it
    position.running, position.gap, position.before_gap = lot, None, None
