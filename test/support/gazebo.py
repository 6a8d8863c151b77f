"""A world of a user's own, and a way to find what a run has left behind."""

import psutil

_BOX = """<{role} name="{name}"><pose>{at} 0 0 0</pose><geometry><box><size>{size}</size></box></geometry>
<material><ambient>{color} 1</ambient><diffuse>{color} 1</diffuse></material></{role}>"""


def own_world(folder, floor_z=0.0):
    """5 x 4 m inside, with a green east wall and a chest whose top is 0.53 m up, off the cells' grid."""
    grey = "0.6 0.6 0.6"
    parts = {
        "floor": (f"2.5 2 {floor_z - 0.1}", "5.4 4.4 0.2", "0.3 0.2 0.1"),
        "south": ("2.5 -0.1 1.2", "5.4 0.2 2.6", grey),
        "north": ("2.5 4.1 1.2", "5.4 0.2 2.6", grey),
        "west": ("-0.1 2 1.2", "0.2 4.4 2.6", grey),
        "east": ("5.1 2 1.2", "0.2 4.4 2.6", "0 0.7 0"),
        "chest": ("4.2 3.3 0.23", "1.6 1.4 0.6", grey),
    }
    boxes = "".join(
        _BOX.format(role=role, name=f"{name}_{role}", at=at, size=size, color=color)
        for name, (at, size, color) in parts.items()
        for role in ("collision", "visual")
    )
    model = folder / "models" / "room"
    model.mkdir(parents=True)
    (model / "model.config").write_text('<model><name>room</name><sdf version="1.6">model.sdf</sdf></model>')
    room = f'<model name="room"><static>true</static><link name="link">{boxes}</link></model>'
    (model / "model.sdf").write_text(f'<sdf version="1.6">{room}</sdf>')
    path = folder / "worlds" / "my room.world"
    path.parent.mkdir()
    path.write_text(
        """<sdf version="1.6"><world name="default">
        <physics type="ode"><max_step_size>0.001</max_step_size></physics>
        <plugin filename="gz-sim-physics-system" name="gz::sim::systems::Physics"/>
        <light name="lamp" type="directional"><direction>1 0.3 -1</direction></light>
        <include><uri>model://room</uri></include>
        <model name="person_0"><static>true</static><link name="link"/></model>
        </world></sdf>"""
    )
    return path


def marked_processes(mark):
    """The living processes that have this CASMO_TEST_MARK, wherever they have been re-parented."""
    everything = psutil.process_iter(["environ"])
    return [one for one in everything if (one.info["environ"] or {}).get("CASMO_TEST_MARK") == str(mark)]
