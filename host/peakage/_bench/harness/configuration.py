"""The lines that answer a bench node's hello, and so begin its part of a run."""

import secrets
from dataclasses import replace

from peakage._bench.harness.plan import Plan
from peakage._errors import InputError
from peakage_node import wire


class Configuration:
    """`fixed` are the fields that the bench decides, and that stay the same at each boot."""

    def __init__(self, plan: Plan, source: str, **fixed: int) -> None:
        told = replace(plan, supply=plan.supply or "switch") if plan.switch else plan
        values = told.node_config(source, run=secrets.randbits(30))
        values.update(fixed)
        self._pacing = values.pop("pacing", None)
        self._uplink = values.pop("uplink", ())
        # The plainest kind of line that will do, so that earlier firmware runs what it can.
        extra = bool(plan.app) or "supply" in values
        self._kind = wire.CONFIGURE_EXTRA if extra else wire.CONFIGURE
        if self._pacing:
            self._kind = wire.CONFIGURE_PACED
        self._values = {"supply": 0, "operations": 1, "app": _app_field(plan), **values}
        # The earliest firmware that will do.
        self.revision = max(plan.revision, 1 if extra or source == "host" or plan.sources else 0)

    def lines(self, nonce: int, boot: int, ops: int, sent: int) -> bytes:
        values = {"nonce": nonce, "boot": boot, "ops": ops, "sent": sent, **self._values}
        fields = map(values.__getitem__, wire.FIELDS[self._kind])
        pacing = wire.encode(wire.PACING, (nonce, *self._pacing)) if self._pacing else b""
        line = wire.encode(self._kind, (*fields, *self._uplink))
        if self._uplink and len(line) > wire.LONGEST_LINE:
            raise InputError("the link's settings are too many for a bench node's input buffer")
        return pacing + line


def _app_field(plan: Plan) -> int:
    if not plan.app:
        return 0
    calls = 1 if plan.import_s is None else wire.APP_IMPORTS_APART
    return plan.watchdog_ms << wire.APP_BITS | calls
