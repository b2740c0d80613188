"""An event as one line for a person."""

from typing import Any, Final

from eap.events.model import to_json

_WIDTH: Final = 160


def summarise(event: dict[str, Any]) -> str:
    data, type = event["data"], event["type"].removeprefix("eap.")
    line = f"{data['tool']:<8} {event['type']:<25} {data['lot'] or '-':<9} {gist(type, data)}"
    line += "".join(f" ({flag})" for flag in ("spooled", "redelivered", "reconciled") if data.get(flag))
    # A tool's text must not be able to drive the terminal.
    return "".join(char if char.isprintable() else "\ufffd" for char in line.rstrip())


def gist(type: str, data: dict[str, Any]) -> str:
    if type == "bin.result":
        return "hard bins " + " ".join(str(unit["hard_bin"]) for unit in data["units"])[:_WIDTH]
    if "control_job" in data:
        keys = ("carrier", "port", "slot", "substrate", "units", "reason", "detail")
        return ", ".join(f"{key} {data[key]}" for key in keys if data.get(key) is not None)[:_WIDTH]
    if type in ("lot.completed", "lot.corrected"):
        bins = ", ".join(f"bin {bin}: {count}" for bin, count in sorted(data["bins"].items()))
        return f"{data['units']} units; {bins}"[:_WIDTH] + (
            f"; yield {data['yield']:.1%}" if "yield" in data else ""
        )
    if type in ("alarm.set", "alarm.cleared"):
        lasted = "" if data.get("duration_s") is None else f", after {data['duration_s']:.1f} s"
        return f"{data.get('error_class') or data['alid']} {data['text'] or ''}"[:_WIDTH] + lasted
    if type.startswith("stop."):
        cause = data["cause"] or {"text": "no known cause"}
        took = (
            ""
            if data.get("time_to_recover_s") is None
            else f", recovered in {data['time_to_recover_s']:.1f} s"
        )
        return f"stop {data['stop']}: {cause['text'] or cause['alid']}"[:_WIDTH] + took
    if type in ("map.sent", "map.received"):
        bins = ", ".join(f"bin {bin}: {count}" for bin, count in data["bins"].items())
        return f"{data['substrate']}, {data['dies']} dies; {bins}"[:_WIDTH]
    if type == "interlock.violated":
        return "; ".join(each["text"] for each in data["violations"])[:_WIDTH]
    if "placed" in data:
        flags = "".join(f", {count} {flag}" for flag, count in data["flags"].items())
        return f"{data['placed']} dies placed{flags}"[:_WIDTH]
    if type == "table.stored":
        return f"table {data['table']}: {data['type']} {data['name']}, {data['rows']} rows"[:_WIDTH]
    if type == "datalog.stored":
        return f"{data['name']}, {data['records']} records"[:_WIDTH]
    if type == "map.missing":
        return str(data["substrate"])[:_WIDTH]
    if type.startswith("material.") and "carrier" in data:
        return f"port {data['port']} {data['carrier'] or ''}"[:_WIDTH]
    if type == "lot.started":
        return ""
    rest = data.get(
        "values", {key: value for key, value in data.items() if key not in ("tool", "lot", "name")}
    )
    pairs = (
        f"{key}={value if isinstance(value, str) else to_json(value).decode()}"
        for key, value in rest.items()
        if value is not None
    )
    text = " ".join([str(data.get("name") or data.get("ceid", "")), *pairs]).lstrip()
    return text if len(text) <= _WIDTH else text[:_WIDTH] + "..."
