"""Our own topics, services and frames. Topics are relative, so a namespace moves them all."""

DETECTIONS = "casmo/detections"
TARGETS = "casmo/targets"  # latched
DETECTIONS_2D, DETECTIONS_3D = "casmo/detections_2d", "casmo/detections_3d"  # where vision_msgs is installed
CANDIDATES = "casmo/candidates"  # latched
OPERATOR_REJECTED = "casmo/operator_rejected"  # latched
ANNOTATED_IMAGE = "casmo/annotated_image"
TREE = "casmo/tree"  # latched
ROUTE = "casmo/route"  # latched
MARKERS = "casmo/markers"  # latched
STATUS = "casmo/status"  # latched
MAP_TO_ODOM = "casmo/map_to_odom"  # latched; a new one begins a mission
START_GUESS = "casmo/start_guess"  # latched; a new one makes the localiser begin again
MAP = "casmo/map"  # latched; only while exploring
LOCALISATION = "casmo/localisation"
INITIAL_POSE = "initialpose"
SCORE = "sim/score"  # latched; the truth, for scoring alone

PLAN = "casmo/plan"
SEARCH = "casmo/search"
FINISH_RECORDING = "casmo/finish_recording"
REJECT = "casmo/reject"
ON_SPOT = "casmo/on_spot"
OPERATOR_SERVICES = {command: f"casmo/{command}" for command in ("start", "pause", "resume", "home", "land")}

# Only in a team, and on the drone's own computer.
SAID, HEARD = "casmo/said", "casmo/heard"
COMMAND = "casmo/command"
# The team node's, on the team's network.
WORDS = "/casmo/team/words"
TEAM_STATUS, TEAM_TARGETS = "casmo/team/status", "casmo/team/targets"  # latched
TEAM_COMMAND = "casmo/team/command"

MAP_FRAME, ODOM_FRAME, BODY_FRAME = "map", "odom", "base_link"
OPTICAL_FRAME = "camera_color_optical_frame"
