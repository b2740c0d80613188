"""One tool's host: connects for ever, and tears each connection down in one place."""

import asyncio

from eap.host.inbound import Inbound, confirm_acknowledges
from eap.host.record import ToolRecord
from eap.host.startup import keep_ready
from eap.host.tool import Tool
from eap.link.channel import Channel, Link
from eap.link.errors import LinkDown
from eap.tasks import first_of, wait_for_event


class Host:
    def __init__(self, record: ToolRecord, link: Link) -> None:
        self.record, self._link = record, link
        self._writer = record.store.writer
        self._stopping = asyncio.Event()

    @property
    def tool(self) -> Tool | None:
        return self.record.connection

    def stop(self) -> None:
        """`run` returns once all that has arrived is committed and acknowledged, and the link is separated."""
        self._stopping.set()

    async def run(self) -> None:
        with self.record.serving():
            await self._keep_connected()

    async def _keep_connected(self) -> None:
        while not self._stopping.is_set():
            try:
                await self._connect_once()
            except LinkDown as error:
                self._went_down(error.stage, str(error))
            except Exception as error:
                self.record.log.exception("internal error; reconnecting")
                self._went_down("link", f"internal error: {error!r}")
                await wait_for_event(self._stopping, self.record.config.link.t5)
        self._went_down("stopped", "the daemon has stopped")

    async def _connect_once(self) -> None:
        if self._writer.problem:
            self._note_store_failure()
            await first_of(self._writer.working.wait(), self._stopping.wait())
            return
        opened = await first_of(self._link.open(), self._stopping.wait(), self._writer.failing.wait())
        if opened is not True:
            await self._converse(opened)

    async def _converse(self, channel: Channel) -> None:
        record = self.record
        record.doubts.new_connection()
        record.update(link="up", stage="S1F13", problem=None, warnings={})
        record.publish("link.up", peer=channel.peer)
        record.log.info("link up", peer=channel.peer)
        tool = record.connection = Tool(record, channel)
        tool.spawn(self._watch(channel))
        for work in (keep_ready, confirm_acknowledges, *record.capabilities.while_connected):
            tool.spawn(work(tool))
        try:
            await tool.session.serve(Inbound(tool).handle)
        except LinkDown:
            if not self._stopping.is_set():
                raise
            await tool.stop_tasks()
            await self._writer.commit()
            if await channel.close():
                record.doubts.confirm(record.doubts.acknowledged())
                record.remember("doubts", record.doubts.all)
        finally:
            record.connection = None
            channel.abort("we closed the link")
            if record.status.stage == "ready":
                record.update(stage="link")  # before any await, or a cell would blame the tool for a refusal
            await tool.stop_tasks()

    async def _watch(self, channel: Channel) -> None:
        await first_of(self._stopping.wait(), self._writer.failing.wait())
        if self._writer.problem:
            # A lost link makes the tool spool; a reply that is merely late does not.
            channel.abort(self._note_store_failure())
        else:
            channel.stop_reading()

    def _note_store_failure(self) -> str:
        problem = (
            f"the store cannot write ({self._writer.problem}). Check its disk, and who else has it open."
        )
        self._went_down("store", problem)
        return problem

    def _went_down(self, stage: str, problem: str) -> None:
        record = self.record
        if record.status.link == "up":
            record.meters.link_losses += 1
            record.note_gap("link")
            record.publish("link.down", reason=problem)
        if stage != "stopped":
            record.log.warning("link down", stage=stage, why=problem)
        down = {"link": "down", "communicating": False, "control": "unknown", "process_state": None}
        record.update(**down, equipment_state=None, stage=stage, problem=problem)
