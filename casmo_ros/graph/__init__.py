"""Each node graph, described once for the launch files and the casmo command."""
