from casmo_ros.recording.bag import Bag
from casmo_ros.recording.bag_writer import BagWriter
from casmo_ros.recording.mission_setup import SETUP_TOPIC, read_setup, write_json_message


def test_a_bag_opens_with_a_clearance_that_is_now_refused(tmp_path):
    stored = {"vehicle.passage_clearance_m": 0.21, "vehicle.clearance_m": 0.28, "vehicle.speed_m_s": 0.7}
    writer = BagWriter(tmp_path / "bag")
    write_json_message(writer, SETUP_TOPIC, 1, {"format_version": 1, "settings": stored, "map": None})
    writer.close()
    bag = Bag(tmp_path / "bag")
    vehicle = read_setup(bag).settings.vehicle
    assert (vehicle.speed_m_s, vehicle.door_clearance_m, vehicle.route_clearance_m) == (0.7, 0.4, 0.4)
    assert len(bag.notes) == 2 and "vehicle.passage_clearance_m is 0.21" in bag.notes[0]
