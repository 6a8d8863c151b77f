"""JUnit XML, which CI servers show as a list of tests."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple, Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

from casmo_ros.files import write_text

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")


class Case(NamedTuple):
    name: str
    time_s: float = 0.0
    output: str = ""
    failure: str = ""  # it ran, and went wrong
    error: str = ""  # it could not run


def write_junit(path: str | Path, suite_name: str, cases: Sequence[Case]) -> None:
    root = Element("testsuites")
    suite = SubElement(root, "testsuite", name=suite_name, tests=str(len(cases)))
    suite.set("failures", str(sum(bool(case.failure) for case in cases)))
    suite.set("errors", str(sum(bool(case.error) for case in cases)))
    suite.set("time", f"{sum(case.time_s for case in cases):.1f}")
    for case in cases:
        element = SubElement(suite, "testcase", classname=suite_name, name=case.name, time=f"{case.time_s:.1f}")
        for kind, message in (("failure", case.failure), ("error", case.error)):
            if message:
                SubElement(element, kind, message=message)
        SubElement(element, "system-out").text = case.output
    write_text(path, '<?xml version="1.0" encoding="UTF-8"?>\n' + _NOT_XML.sub("", tostring(root, "unicode")) + "\n")
