"""The outcome as one HTML file, and as JUnit XML."""

from importlib.metadata import version
from importlib.resources import files
from typing import Final
from xml.etree import ElementTree

from eap.commission.qualify.bench import MAX_EVIDENCE
from eap.commission.qualify.run import Outcome, Result
from eap.events.dictionary import tidy
from eap.events.model import stamp
from eap.secs.sml import format_message

_LINES_PER_MESSAGE: Final = 60


def evidence(result: Result) -> str:
    """As SML, as the host saw it."""
    blocks = []
    for each in result.evidence:
        head, *lines = format_message(each.message).split("\n")
        if len(lines) > _LINES_PER_MESSAGE:
            lines = [
                *lines[:_LINES_PER_MESSAGE],
                f"/* and {len(lines) - _LINES_PER_MESSAGE - 1:,} more lines */",
                ".",
            ]
        arrow = "<--" if each.from_tool else "-->"
        blocks += [
            f"{stamp(each.time)} {arrow} {head}",
            *(line[:300] + " ..." * (len(line) > 300) for line in lines),
        ]
    if len(result.evidence) >= MAX_EVIDENCE:
        blocks.append(f"/* only the first {MAX_EVIDENCE} messages are kept */")
    return "\n".join(blocks)


def html_report(outcome: Outcome) -> str:
    import jinja2  # slow to import, and every command would wait for it

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"evidence": evidence, "tidy": tidy}
    template = environment.from_string(files(__package__).joinpath("report.html").read_text("utf-8"))
    return template.render(outcome=outcome, began=stamp(outcome.began), version=version("eap"))


def junit_report(outcome: Outcome) -> bytes:
    name = f"eap qualify {outcome.config.id}"
    counts = {
        "tests": len(outcome.results),
        "failures": outcome.count("failed"),
        "skipped": outcome.count("not tried"),
    }
    root = ElementTree.Element("testsuites")
    attributes = {key: str(count) for key, count in counts.items()}
    suite = ElementTree.SubElement(
        root, "testsuite", attributes, name=name, errors="0", timestamp=stamp(outcome.began)
    )
    for result in outcome.results:
        check = result.check
        case = ElementTree.SubElement(
            suite,
            "testcase",
            name=check.id,
            classname=check.capability or "Fab",
            time=f"{result.seconds:.3f}",
        )
        if result.verdict != "passed":
            ElementTree.SubElement(
                case, "failure" if result.verdict == "failed" else "skipped", message=tidy(result.detail)
            )
        ElementTree.SubElement(case, "system-out").text = f"{check.title}\n{evidence(result)}"
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    return document
