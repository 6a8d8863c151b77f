"""A small furnished room whose origin is the take-off spot, and a walk through it."""

from casmo_ros.maps import load_map, save_map
from casmo_ros.settings import Settings
from casmo_ros.settings.maps import MapSettings
from casmo_ros.sim.carry import record_walk

# The faces miss the 0.15 m grid on purpose, and the screen is thinner than a cell.
ROOM = """
room: {from: [-1.35, -1.5, 0], to: [4.7, 2.9, 2.5]}
obstacles:
  - {name: screen, from: [2.05, 1.6, 0], size: [0.05, 1.3, 2.5]}
  - {name: table top, from: [3.4, -1.5, 0.65], size: [1.3, 0.8, 0.05]}
  - {name: chest, from: [-1.35, 2.2, 0], size: [1.0, 0.7, 0.5]}
"""
STOPS = ((0.0, 0.0, 1.3), (0.8, 1.5, 1.1), (1.9, -0.2, 1.4), (3.5, 1.2, 1.2))


def carry(folder, image_width=160, rate_hz=3, **values):
    """The true world, which is also saved as world.npz, the bag, and its length in seconds."""
    (folder / "room.yaml").write_text(ROOM)
    world = load_map(folder / "room.yaml", MapSettings(resolution_m=0.05))
    save_map(world, folder / "world.npz")
    settings = Settings().updated({"sim.image_width": image_width, "sim.frame_rate_hz": rate_hz, **values})
    return world, folder / "bag", record_walk(world, STOPS, folder / "bag", settings)
