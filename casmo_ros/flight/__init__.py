"""The mission state machine, its guards, and the MAVSDK vehicle."""
