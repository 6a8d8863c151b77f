"""What goes into a report, and what it then holds."""

import json
import re

from support.recordings import PLAN, START_S, record

from casmo_ros.flight.result import Event, FoundTarget, Result
from casmo_ros.settings import Settings


def content_of(path):
    text = path.read_text(encoding="utf-8")
    return json.loads(re.search(r'<script id="content" type="application/json">(.*?)</script>', text)[1])


def record_team(directory, folders, label="cup"):
    """Two drones, by the names of their folders, see one thing. The second's clock begins 2 s late, and it is first."""
    for (name, folder), late_s, found_s in zip(folders.items(), (0.0, 2.0), (6.0, 3.0)):
        record(directory / folder, Settings().updated({"team.names": list(folders), "team.name": name}))
        result = Result("plan_complete", "plan_complete", label, "yolov5", 10 - late_s, True, START_S + late_s)
        result.targets = [FoundTarget(label, found_s, (4.0, 1.5, 0.5), 0.9)]
        result.events = [Event(found_s, "found", label)]
        result.save(directory / folder / "result.json")
        PLAN.save(directory / folder / "plan.json")
    return directory
