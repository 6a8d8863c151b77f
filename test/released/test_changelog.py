import pytest
from released.changelog import names_with_upgrade_steps, unexplained

CHANGELOG = """## Unreleased
### Upgrading
| Changed | Upgrade step |
|---|---|
| `a.gone` and `casmo old` are gone | Use `a.new`. |
| `a.stepless` | |
### Added
| `a.added` | Enjoy it. |
## 0.2.0, commit bbbbbbb
### Upgrading
| `a.earlier` | Leave it out. |
"""


def test_only_a_name_beside_a_step_counts_and_only_for_the_releases_before_it():
    assert names_with_upgrade_steps(CHANGELOG, "bbbbbbb") == {"a.gone", "casmo old"}
    assert names_with_upgrade_steps(CHANGELOG, "aaaaaaa") == {"a.gone", "casmo old", "a.earlier"}


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("setting sim.seed", "sim.seed"),
        ("flag bench ex1 --seed", "casmo bench ex1 --seed"),
        ("interface Plan.srv float64 budget_s", "Plan.srv"),
        ("position planning.Planner.plan start 0", "planning.Planner.plan"),
        ("launch-argument sim.launch.py map", "sim.launch.py map"),
    ],
)
def test_a_line_may_go_exactly_when_it_is_named(line, name):
    assert unexplained([line], [], {name}) == unexplained([line], [line], set()) == []
    assert unexplained([line], [], {name[:-1], f"{name}s"}) == [line]


def test_a_command_s_step_covers_its_flags_only_if_the_command_is_gone():
    offered = ["command plan", "flag plan --seed"]
    assert unexplained(offered, [], {"casmo plan"}) == []
    assert unexplained(offered, offered[:1], {"casmo plan"}) == offered[1:]
