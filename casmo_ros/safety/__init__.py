"""The one monitor that sets the drone's speed, and the margins that it keeps."""
