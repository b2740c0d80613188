"""A store with its journal and housekeeping and no daemon, for history at times of the test's choosing."""

import contextlib
from types import SimpleNamespace

from eap.capabilities import built_in
from eap.events.model import Event
from eap.store.housekeeping import Housekeeping
from eap.store.journal import Journal
from eap.store.outbox import Outbox
from eap.store.store import open_store


@contextlib.asynccontextmanager
async def bare_store(path):
    async with open_store(path) as store:
        journal = await Journal.open(store, "line")
        outbox = await Outbox.open(journal)
        housekeeping = await Housekeeping.open(store, outbox)
        housekeeping.reading_ops = [name for name, op in built_in().ops.items() if not op.changes]

        def tell(time, type, tool="T", lot=None, **data):
            journal.events(tool, [Event(type, {"tool": tool, "lot": lot, **data})], time)

        async def settle():
            await store.writer.commit()
            while await housekeeping.summarise() or await housekeeping.sweep():
                pass

        yield SimpleNamespace(
            store=store, journal=journal, outbox=outbox, housekeeping=housekeeping, tell=tell, settle=settle
        )


def units(*hard_bins):
    return [
        {"site": at % 2 + 1, "unit": f"U{at}", "hard_bin": each, "soft_bin": None}
        for at, each in enumerate(hard_bins)
    ]
