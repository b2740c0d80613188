"""Holds what the flow says and does against what is true of the handler and the tester."""

from collections import Counter

from eap.flows.test_cell.flow import UNFORESEEN
from tests.flows.test_cell.model.setup import RECIPES, REJECT
from tests.support.model_runs import require

HARMLESS = {"repeat", "pause", "slow_datalog"}
"""After only these, every unit must still get its own bin, without a hold."""


class Judge:
    def __init__(self, setup):
        self.setup, self.sequence = setup, None
        self.faults, self.told = set(), Counter()
        self.loaded = set()
        """Each unit in each touchdown that the handler has shown."""
        self.sorted = []
        """The sites and bins of each BIN-UNITS that the handler took."""
        self.end = None
        self._announced, self._shown = [], set()
        self._is_refilling, self._unseen = False, []
        """For each jam that has emptied the sockets, its units, until the host hears that the handler loads."""

    @property
    def calm(self):
        return not self.faults - HARMLESS

    def counts(self):
        return self.told

    def on_heard(self, type, roles):
        if roles.get("process_state") == "LOADING" and self._is_refilling:
            self._unseen, self._is_refilling = self._unseen[:-1], False
        if type == "handler.units_ready":
            self.loaded |= self._announced[roles["serial"]]

    def on_giving_up(self, handler):
        self._unseen.append(len(handler.sockets))
        self._is_refilling = True

    def on_announcement(self, handler):
        """It counts once it is heard. Gives its number."""
        self._announced.append({(handler.touchdown, unit) for unit in handler.sockets.values()})
        return len(self._announced) - 1

    def on_action(self, action):
        if action.tool == "TS" and action.arguments.get("name") == "START":
            require(not self.sequence.tester.unread, "datalog", "a test starts before the last is read")

    def on_sighting(self, handler):
        """Units that it shows while it waits for us must be counted. Those that it shows in a jam may be."""
        units = {(handler.touchdown, unit) for unit in handler.sockets.values()}
        (self.loaded if handler.state == "AWAITING COMMAND" else self._shown).update(units)

    def on_test(self, tester):
        for tool in (tester, tester.handler) if self.setup.programs else ():
            require(tool.program == RECIPES[tool.id], "wrong program", f"{tool.id} has {tool.program}")

    def on_bins(self, sockets, bins):
        for site, unit in sockets.items():
            bin = bins[site - 1]
            require(bin in unit.measured or bin == REJECT, "another's bin", f"{unit.id} gets {bin}")
            require(bin != REJECT or not self.calm, "good unit scrapped", unit.id)
            require(bin != REJECT or self.setup.rejects, "good unit scrapped", "there is no reject bin")
        self._is_refilling = False
        self.sorted.append({(site, bins[site - 1]) for site in sockets})

    def on_event(self, event, input):
        type, data = event.type, event.data
        self.told[type] += type in ("lot.completed", "lot.failed", "cell.held", "cell.unaccounted")
        if type == "cell.held":
            require(not self.calm, "held without a cause", data["text"])
            require(UNFORESEEN not in data["text"], "hang", "nothing names a wait")
        elif type == "bin.result" and "unconfirmed" not in data:
            told = {(unit["site"], unit["hard_bin"]) for unit in data["units"]}
            # A unit that was taken out while an event was lost is one that no host could have missed.
            unseen = "jam" in self.faults and self.faults - HARMLESS - {"jam"}
            require(told in self.sorted or unseen, "untrue", f"the handler has not sorted {told}")
        elif type in ("lot.completed", "lot.failed"):
            require(self.end is None, "untrue", "the lot ends twice")
            self.end = data
            if type == "lot.completed":
                self._check_totals(data)

    def _check_totals(self, data):
        counted, loaded = data["units"] + data["unaccounted"], len(self.loaded)
        text = f"{loaded} were loaded, but {data['units']} are binned and {data['unaccounted']} unaccounted"
        # The end may cross a UnitsReady, or come while the handler is away.
        ended_early = data["outcome"] != "completed"
        # Sockets that were emptied and refilled unheard look like the same ones, unless ids tell.
        require(loaded - counted <= sum(self._unseen) + ended_early * self.setup.sites, "lost unit", text)
        # After a lost BIN-UNITS, only the units' ids tell the old ones from new ones.
        in_doubt = self.faults & {"drop", "crash", "time_out"}
        require(counted <= len(self.loaded | self._shown) or in_doubt, "unit counted twice", text)
        require(data["units"] <= sum(map(len, self.sorted)) or not self.calm, "untrue", text)
        if not ended_early:
            require(
                not self.sequence.handler.sockets, "untrue", "the lot is complete, with units in the sockets"
            )

    def at_the_end(self):
        state = self.sequence.host.flow.public(self.sequence.host.state)
        require(self.end or state["hold"], "hang", f"the lot is {state['phase']}, with no end and no hold")
        if self.calm:
            binned = all(each.bin for each in self.sequence.units)
            require(
                self.end and self.end["outcome"] == "completed" and binned, "hang", "the lot is not complete"
            )
