"""STDF files as a reader that is not ours sees them."""

import io
from collections import defaultdict
from types import SimpleNamespace

from pystdf.IO import Parser

from tests.support.commands import invoke


def read_stdf(data):
    """Lists of records by name. A PRR also has `tests`: the PTRs and FTRs since its PIR."""
    found, order, open_parts = defaultdict(list), [], {}

    def after_send(_, record):
        name, values = (
            type(record[0]).__name__.upper(),
            dict(zip(record[0].fieldNames, record[1], strict=True)),
        )
        place = (values.get("HEAD_NUM"), values.get("SITE_NUM"))
        if name == "PIR":
            open_parts[place] = []
        elif name in ("PTR", "FTR"):
            open_parts[place].append(values)
        elif name == "PRR":
            values["tests"] = open_parts.pop(place)
            assert values["NUM_TEST"] == len(values["tests"])
        found[name].append(values)
        order.append(name)

    parser = Parser(inp=io.BytesIO(data))
    parser.addSink(SimpleNamespace(after_send=after_send))
    parser.parse()
    assert (order[:2], order[-1], open_parts) == (["FAR", "MIR"], "MRR", {})
    return found


def export(station_file, tool, lot, *options):
    """The records, and what the command has said."""
    output = station_file.with_name("lot.stdf")
    result = invoke("export", station_file, "stdf", "--lot", lot, "--tool", tool, "-o", output, *options)
    assert result.exit_code == 0, result.output
    return read_stdf(output.read_bytes()), result.stderr


def bin_counts(records, site=None):
    """Of HBRs or SBRs, as `lot.completed` has them."""
    chosen = [
        each for each in records if (each["HEAD_NUM"] == 255 if site is None else each["SITE_NUM"] == site)
    ]
    return {
        str(each.get("HBIN_NUM", each.get("SBIN_NUM"))): each.get("HBIN_CNT", each.get("SBIN_CNT"))
        for each in chosen
    }
