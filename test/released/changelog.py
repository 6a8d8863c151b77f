"""Which lines of surface.py an upgrade step in CHANGELOG.md lets go."""

import re


def names_with_upgrade_steps(changelog, release):
    """What is in backticks in the first column of an Upgrading table, beside a step, since that release."""
    since = re.split(rf"^## .*{release}.*$", changelog, flags=re.M)[0]
    tables = "".join(re.findall(r"^### Upgrading\n(.*?)(?=^#|\Z)", since, re.M | re.S))
    rows = re.findall(r"^\|([^|\n]*)\|([^|\n]*)\|", tables, re.M)
    return {name for changed, step in rows if step.strip() for name in re.findall(r"`([^`]+)`", changed)}


def name_of(line):
    """As a user knows it: `casmo plan --budget`, `sim.launch.py map`, `planning.Planner.plan`, `mission.start`."""
    kind, *words = line.split()
    if kind in ("command", "flag"):
        return " ".join(["casmo", *words])
    return " ".join(words) if kind == "launch-argument" else words[0]


def unexplained(offered, still_offered, named):
    """The lines that are gone with no step. The step for a command, class or file that is gone covers its parts."""
    gone = set(offered) - set(still_offered)
    wholes = {name_of(line) for line in gone if line.split()[0] in ("command", "python", "launch")} & named
    parts = tuple(whole + joint for whole in wholes for joint in " .")
    return sorted(line for line in gone if name_of(line) not in named and not name_of(line).startswith(parts))
